"""Keep an epoch's few megabytes at hand, and give the rest back. Only glibc needs telling."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_buffers() -> None:
    """Or each epoch's would go back to the system, and be faulted in for the next."""
    if mallopt := getattr(_LIBC, "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 48 << 20)
        mallopt(_M_ARENA_MAX, 2)


def settle() -> None:
    """For the service, once its models are loaded."""
    keep_buffers()
    release()
    gc.freeze()
    gc.set_threshold(20_000)  # An answer's saliency maps alone would start a collection.


def release() -> None:
    """Now and then, for what a night or a burst of requests left."""
    gc.collect()
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)


@contextmanager
def importing() -> Iterator[None]:
    """A large library makes no garbage, and looking for some takes a quarter of its import."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
