"""What a reader is given: a file or an upload, and what the user says about it."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from hypnomark.errors import InputError
from hypnomark.reading.electrodes import ELECTRODES


@dataclass(frozen=True)
class Upload:
    """A file held in memory, so that its plaintext never reaches the disk."""

    name: str
    content: bytes = field(repr=False)


Source = Path | Upload


def open_source(source: Source) -> BinaryIO:
    if isinstance(source, Upload):
        return io.BytesIO(source.content)
    try:
        return source.open("rb")
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Check the path and its rights.") from None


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
