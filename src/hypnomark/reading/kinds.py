"""Tell a recording from a hypnogram from a results sheet, by content."""

from types import ModuleType
from typing import Literal

from hypnomark.errors import InputError
from hypnomark.reading.formats import brainvision, delimited, edf, fif, matlab, npy
from hypnomark.reading.formats.edf_header import read_header
from hypnomark.reading.scoring.tables import holds_stages
from hypnomark.reading.sheets.grid import is_workbook
from hypnomark.reading.source import Source, parsing, read_at, suffix_of
from hypnomark.reading.text import decode

Kind = Literal["recording", "hypnogram", "table"]
HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
"""A file that cannot be read alone -> the file that describes it."""
BINARY_SUFFIXES = (".edf", ".bdf", ".rec", ".vhdr", ".set", ".fif", ".mat", ".npy", ".npz")
_FORMATS = (edf, matlab, brainvision, fif, npy)
_HEAD_BYTES = 200_000


def format_of(source: Source) -> ModuleType:
    head = bytes(read_at(source, 0, 516))
    return next((module for module in _FORMATS if module.matches(head)), delimited)


def kind_of(source: Source) -> Kind:
    module, suffix = format_of(source), suffix_of(source)
    if module is edf:
        with parsing(source, edf.NAME):
            return "recording" if edf.holds_signals(read_header(source)) else "hypnogram"
    if module is not delimited:
        return "recording"
    head = bytes(read_at(source, 0, _HEAD_BYTES))
    if not head.strip():
        raise InputError(f"{source}: the file is empty. Copy or export it again.")
    if suffix in HEADERS:
        raise InputError(
            f"{source}: this is one part of a recording. Give its {HEADERS[suffix]} file instead, "
            "with this file beside it."
        )
    if suffix in BINARY_SUFFIXES:
        raise InputError(
            f"{source}: it does not begin as a {suffix} file does, so it is damaged or misnamed. "
            "Copy or export it again."
        )
    if is_workbook(head):
        return "table"
    text, _ = decode(head, str(source), partial=True)
    if delimited.holds_samples(text):
        return "recording"
    return "hypnogram" if text.lstrip().startswith("<") or holds_stages(text) else "table"
