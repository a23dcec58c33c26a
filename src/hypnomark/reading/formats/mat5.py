"""The variables of a MATLAB 5 file. SciPy's reader trusts stated sizes, and a damaged file can
crash the process, which a server cannot allow.

Numbers become arrays, text `str`, cells lists, and structs dicts (of lists, for a struct array).
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from hypnomark.reading import limits

_DTYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    17: "u2", 18: "u4",
}  # fmt: skip
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC = range(6, 16)
_COMPLEX = 0x800
_MAX_DEPTH = 4


def variables(name: str, content: bytes, limit: int) -> dict[str, Any]:
    """Return a file's variables by name. They may unpack to at most `limit` bytes."""
    order = {b"IM": "<", b"MI": ">"}[content[126:128]]
    by_name = {}
    unpacked = 0
    for kind, data in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            size = 8 + struct.unpack(f"{order}II", zlib.decompressobj().decompress(data, 8))[1]
            unpacked += size
            limits.check_unpacked(name, unpacked, len(content), limit)
            whole = zlib.decompressobj().decompress(data, size)
            kind, data = next(_elements(memoryview(whole), order))
        if kind == _MATRIX:
            key, value = _matrix(data, order, 0)
            if key:
                by_name[key] = value
    return by_name


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each data element."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes are packed into the tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if not kind or at + 8 + size > len(data):
            raise ValueError("an element is cut short")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(data: memoryview, order: str, depth: int) -> tuple[str, Any]:
    """Return a variable's name and value. The value is None for a kind that is not read."""
    parts = _elements(data, order)

    def numbers() -> np.ndarray:
        kind, raw = next(parts)
        if kind == _UTF8:
            return np.frombuffer(bytes(raw).decode(errors="replace").encode("utf-32-le"), "<u4")
        return np.frombuffer(raw, order + _DTYPES[kind])

    flags = int(numbers()[0]) if len(data) else 0
    kind = flags & 0xFF
    if depth > _MAX_DEPTH or flags & _COMPLEX or kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return "", None
    shape = numbers().tolist()
    name = bytes(next(parts)[1]).decode("latin-1")
    if kind == _CELL:
        return name, [_matrix(raw, order, depth + 1)[1] for _, raw in parts]
    if kind == _STRUCT:
        width = int(numbers()[0])
        packed = bytes(next(parts)[1]).decode("latin-1")
        fields = [packed[at : at + width].split("\0")[0] for at in range(0, len(packed), width)]
        values = [_matrix(raw, order, depth + 1)[1] for _, raw in parts]
        if math.prod(shape) == 1:
            return name, dict(zip(fields, values, strict=True))
        return name, {key: values[k :: len(fields)] for k, key in enumerate(fields)}
    if not math.prod(shape):
        return name, "" if kind == _CHAR else None
    array = numbers().reshape(shape, order="F")
    return name, characters(array) if kind == _CHAR else array


def characters(codes: np.ndarray) -> str | list[str]:
    """Return a character matrix as a string for each row, or as one string if it has one row."""
    rows = ["".join(map(chr, row)) for row in codes.reshape(len(codes), -1).tolist()]
    return rows[0] if len(rows) == 1 else rows
