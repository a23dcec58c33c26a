"""Bounds on input, far above any real night, checked before memory is spent on it."""

import zipfile

from hypnomark.errors import InputError

MAX_FILE_BYTES = 32 << 30
MAX_LOADED_BYTES = 4 << 30
"""For formats that cannot be streamed, after decompression."""
MAX_TEXT_RECORDING_BYTES = 1 << 30
MAX_SHEET_BYTES = 256 << 20
"""For results sheets, after decompression."""
MAX_HYPNOGRAM_BYTES = 32 << 20
MAX_CELLS = 10_000_000
MAX_CHANNELS = 1024
MAX_SFREQ = 100_000
MAX_SECONDS = 7 * 24 * 3600

_MAX_RATIO = 100
_ANY_RATIO_BYTES = 32 << 20


def check(name: str, what: str, amount: float, limit: float, unit: str = "") -> None:
    if not amount <= limit:
        scale, unit = (1 << 20, " MB") if unit == "bytes" else (1, f" {unit}".rstrip())
        raise InputError(
            f"{name}: {what} is {amount / scale:,.0f}{unit}, over the limit of "
            f"{limit / scale:,.0f}{unit}. If that is true, export less; if not, the file is "
            "damaged, so export it again."
        )


def check_unpacked(name: str, unpacked: int, packed: int, limit: int = MAX_LOADED_BYTES) -> None:
    """Real data never shrinks a hundredfold, so a small file may not claim much memory."""
    allowed = min(limit, max(_ANY_RATIO_BYTES, _MAX_RATIO * packed))
    check(name, "its decompressed size", unpacked, allowed, "bytes")


def check_archive(name: str, archive: zipfile.ZipFile, packed: int, limit: int) -> None:
    """`zipfile` reads no more than the sizes that the archive states."""
    check_unpacked(name, sum(member.file_size for member in archive.infolist()), packed, limit)
