"""Tell a recording from a hypnogram from a results sheet, by content."""

from types import ModuleType
from typing import Literal

from hypnomark.errors import DamagedFileError, InputError
from hypnomark.reading import limits
from hypnomark.reading.formats import brainvision, delimited, edf, fif, matlab, npy
from hypnomark.reading.formats.edf_header import read_header
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.guesser import holds_stages
from hypnomark.reading.scoring.vendors import exporter_of
from hypnomark.reading.scoring.vendors.edf_signal import is_stage_label
from hypnomark.reading.sheets.grid import is_workbook
from hypnomark.reading.source import (
    HEAD_BYTES,
    Source,
    Upload,
    parsing,
    read_at,
    size_of,
    suffix_of,
)
from hypnomark.reading.text import decode

Kind = Literal["recording", "hypnogram", "table"]
HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
"""A file that cannot be read alone -> the file that describes it."""
BINARY_SUFFIXES = (".edf", ".bdf", ".rec", ".vhdr", ".set", ".fif", ".mat", ".npy", ".npz")
_FORMATS = (edf, matlab, brainvision, fif, npy)
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd")


def format_of(source: Source) -> ModuleType:
    """Return the module that reads this file, judged by its first bytes."""
    head = bytes(read_at(source, 0, 516))
    return next((module for module in _FORMATS if module.matches(head)), delimited)


def kind_of(source: Source) -> Kind:
    """Return whether a file is a recording, a hypnogram or a table, judged by its content."""
    module = format_of(source)
    suffix = suffix_of(source)
    if module is edf:
        with parsing(source, edf.NAME):
            signals = [
                signal
                for signal in read_header(source).signals
                if signal.samples and not signal.is_annotations
            ]
        return (
            "hypnogram" if all(is_stage_label(signal.label) for signal in signals) else "recording"
        )
    if module is not delimited:
        return "recording"
    head = bytes(read_at(source, 0, HEAD_BYTES))
    if not head.strip():
        raise InputError(f"{source}: the file is empty. Copy or export it again.")
    if suffix in HEADERS:
        raise InputError(
            f"{source}: this is one part of a recording. Give its {HEADERS[suffix]} file instead, "
            "with this file beside it."
        )
    if suffix in BINARY_SUFFIXES:
        raise DamagedFileError(
            f"{source}: it does not begin as a {suffix} file does, so it is damaged or misnamed. "
            "Copy or export it again."
        )
    if head.startswith(_COMPRESSED) or (head.startswith(b"PK") and suffix == ".zip"):
        raise InputError(f"{source}: it is compressed. Unpack it first.")
    if is_workbook(head):
        scored = size_of(source) < limits.MAX_HYPNOGRAM_BYTES / 8 and _holds_stages(source)
        return "hypnogram" if scored else "table"
    text, _ = decode(head, str(source), partial=True)
    if text.lstrip().startswith("<"):
        return "hypnogram"
    if delimited.holds_samples(text):
        return "recording"
    whole_lines = text.rpartition("\n")[0] if len(head) == HEAD_BYTES else text
    return "hypnogram" if _holds_stages(Upload(source.name, whole_lines.encode())) else "table"


def _holds_stages(source: Source) -> bool:
    try:
        document = Document(source)
        return bool(exporter_of(document)) or any(map(holds_stages, document.tables))
    except InputError:
        return False
