"""One writer per study at a time."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.study import Study


@contextmanager
def exclusive(study: Study) -> Iterator[None]:
    """Hold the study's lock during the block.

    The system frees the lock when its holder dies, so a killed run leaves none behind.
    """
    study.local.mkdir(exist_ok=True)
    lock = FileLock(study.local / "lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        raise HypnomarkError(
            f"{study.root}: another hypnomark command is changing this study. Wait until it ends."
        ) from None
    try:
        yield
    finally:
        lock.release()
