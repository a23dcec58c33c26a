"""Let a stage redo only what changed.

DVC reruns a whole stage for one new recording. Outputs are therefore declared `persist`, and each
piece of work is filed under a digest of its input, its settings and the code that did it.
"""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import hypnomark

PACKAGE = Path(hypnomark.__file__).parent


def code_digest(*parts: str) -> str:
    """Of the named modules and packages of hypnomark."""
    digest = hashlib.sha256()
    for part in parts:
        path = PACKAGE / part
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            digest.update(file.read_bytes())
    return digest.hexdigest()


def prune(folder: Path, keep: Iterable[Path]) -> None:
    """Delete the files that this run did not use, so that nothing outlives its source."""
    kept = set(keep)
    for path in sorted(folder.rglob("*"), reverse=True):
        if path.is_file() and path not in kept:
            path.unlink()
        elif path.is_dir() and not any(path.iterdir()):
            path.rmdir()
