"""The variables of a MATLAB 7.3 file (HDF5), in the shape that `mat5` gives, read on demand."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.formats.mat5 import characters
from hypnomark.reading.source import Source, open_source, size_of

_MAX_DEPTH = 4


def variables(source: Source, limit: int) -> Mapping[str, Any]:
    """Return a file's variables by name. They may unpack to at most `limit` bytes."""
    file = h5py.File(source if isinstance(source, Path) else open_source(source), "r")
    return _Struct(_Loader(source, file, limit), file, 0)


class _Loader:
    def __init__(self, source: Source, file: h5py.File, limit: int):
        self._name = str(source)
        self._file = file
        self._limit = limit
        self._packed = size_of(source)
        self._unpacked = 0

    def refuse_link(self) -> InputError:
        return InputError(
            f"{self._name}: it points to data in other files, which are never opened. "
            "Save the samples in the file itself."
        )

    def value(self, node: Any, depth: int) -> Any:
        if isinstance(node, h5py.Group):
            return _Struct(self, node, depth + 1)
        if node.is_virtual or node.external:
            raise self.refuse_link()
        if depth > _MAX_DEPTH or node.attrs.get("MATLAB_empty"):
            return None
        # Each cell counts for more than its bytes, so that references in a circle come to an end.
        self._unpacked += node.nbytes + 1024 * (node.size if node.dtype == object else 1)
        limits.check_unpacked(self._name, self._unpacked, self._packed, self._limit)
        # HDF5 holds MATLAB's arrays with their axes reversed.
        array = np.asarray(node[()]).T
        if h5py.check_ref_dtype(node.dtype):
            return [self.value(self._file[ref], depth + 1) for ref in array.ravel()]
        return characters(array) if node.attrs.get("MATLAB_class") == b"char" else array


class _Struct(Mapping[str, Any]):
    def __init__(self, loader: _Loader, group: h5py.Group, depth: int):
        self._loader = loader
        self._group = group
        self._depth = depth
        self._keys = [key for key in group if not key.startswith("#")]
        self._read: dict[str, Any] = {}

    def __getitem__(self, key: str) -> Any:
        if key not in self._read:
            if key not in self._keys:
                raise KeyError(key)
            if not isinstance(self._group.get(key, getlink=True), h5py.HardLink):
                raise self._loader.refuse_link()
            self._read[key] = self._loader.value(self._group[key], self._depth)
        return self._read[key]

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)
