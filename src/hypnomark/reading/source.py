"""What a reader is given: a file or an upload, and what the user says about it."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

from hypnomark.errors import HypnomarkError, InputError
from hypnomark.reading import limits
from hypnomark.reading.electrodes import ELECTRODES


@dataclass(frozen=True)
class Upload:
    """A file held in memory, so that its plaintext never reaches the disk."""

    name: str
    content: bytes = field(repr=False)
    companions: tuple["Upload", ...] = ()
    """What would lie in its folder: the .eeg of a .vhdr, the .fdt of a .set."""

    def __str__(self) -> str:
        return self.name


Source = Path | Upload


@dataclass(frozen=True)
class ReadOptions:
    sfreq: float | None = None
    """`--sfreq`: the rate of a file that states none."""
    channels: tuple[str, ...] | None = None
    """`--channels`: the rows of a file that names none."""
    rename: Mapping[str, str] = field(default_factory=dict)
    """`channels.rename` in params.yaml: the file's label -> electrode."""
    default_sfreq: float = 500.0
    """The contract's rate, assumed with a note when neither the file nor the user gives one."""
    default_channels: tuple[str, ...] = ELECTRODES
    """The contract's electrodes, assumed in the same way."""
    unit: str | None = None
    """`--unit`: the unit of the samples, whatever the file says."""
    stage_codes: str | None = None
    """`--stage-codes`: what the numbers in a hypnogram mean."""
    max_loaded_bytes: int = limits.MAX_LOADED_BYTES
    headers_only: bool = False
    """Skip annotations, and so the gaps of an EDF+D. For a census."""


def open_source(source: Source) -> BinaryIO:
    if isinstance(source, Upload):
        return io.BytesIO(source.content)
    try:
        if source.exists() and not source.is_file():
            raise InputError(f"{source}: this is not a file. Name a single file.")
        return source.open("rb")
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Check the path and its rights.") from None


def size_of(source: Source) -> int:
    with open_source(source) as stream:
        return stream.seek(0, io.SEEK_END)


def read_at(source: Source, offset: int, size: int) -> bytes | memoryview:
    if isinstance(source, Upload):
        return memoryview(source.content)[offset : offset + size]
    with open_source(source) as stream:
        stream.seek(offset)
        return stream.read(size)


def read_whole(source: Source, limit: int) -> bytes:
    limits.check(str(source), "its size", size_of(source), limit, "bytes")
    with open_source(source) as stream:
        return stream.read()


def suffix_of(source: Source) -> str:
    return Path(source.name).suffix.lower()


def companion(source: Source, named: str, suffix: str) -> Source:
    """The file that a header names, or the one named like the header, as after renaming both.

    Only the last part of the name counts, so nothing outside the header's folder is opened.
    """
    beside: list[Source] = []
    if isinstance(source, Upload):
        beside += source.companions
    else:
        beside += source.parent.iterdir()
    wanted = (Path(source.name).stem + suffix, PureWindowsPath(named).name)
    for name in wanted:
        for candidate in beside:
            if candidate.name.casefold() == name.casefold():
                return candidate
    raise InputError(
        f"{source}: its samples are in {wanted[1] or wanted[0]}, which is not beside it. "
        "Keep both files in one folder, or upload them together."
    )


@contextmanager
def parsing(source: Source | str, kind: str) -> Iterator[None]:
    """Parsers fail on damaged files in every way, and their messages may quote the header."""
    try:
        yield
    except HypnomarkError:
        raise
    except Exception as error:
        raise InputError(
            f"{source}: this {kind} file is damaged or cut short. Copy or export it again."
        ) from error
