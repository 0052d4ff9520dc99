"""The variables of a MATLAB file, through SciPy or, from version 7.3, h5py.

Structs become dictionaries, and cells and arrays of structs become lists.
"""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from scipy import io

from lemda_cli.readers.formats.archives import check_expansion

OBJECT = object()  # stands for a datetime, a string, a table or the like, whose layout is not published

_HEADER = 128  # bytes
_COMPRESSED = 15  # the type of such an element
_ITEM = 1000  # bytes that an item costs beyond its values


class _Hdf5:
    def __init__(self, file: h5py.File, stored: int) -> None:
        self.file = file
        self.stored = stored
        self.size = 0

    def value(self, item: Any) -> Any:
        self.size += _ITEM + getattr(item, "nbytes", 0)
        check_expansion(self.size, self.stored)
        if "MATLAB_object_decode" in item.attrs:
            return OBJECT
        if isinstance(item, h5py.Group):
            return self._struct(item)
        if item.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        values = np.asarray(item[()]).T
        if h5py.check_ref_dtype(item.dtype):
            return [self.value(self.file[reference]) for reference in values.ravel(order="F")]
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)).strip() for row in np.atleast_2d(values)]).squeeze()[()]
        return values.squeeze()

    def _struct(self, group: h5py.Group) -> Any:
        """In an array of structs, each field is a list of references that has no class of its own."""
        items = {name: item for name, item in group.items() if name[0] != "#" and item is not None}
        fields = {name: self.value(item) for name, item in items.items()}
        is_array = all(isinstance(fields[name], list) and "MATLAB_class" not in items[name].attrs for name in items)
        return [dict(zip(fields, values)) for values in zip(*fields.values())] if items and is_array else fields


def _check_size(file: BinaryIO, stored: int) -> None:
    """SciPy's own list of the variables fails at an object, so the elements are inflated and counted here."""
    order = "<" if file.read(_HEADER).endswith(b"IM") else ">"
    size = 0
    while len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        end = min(file.tell() + length, stored)
        inflater = zlib.decompressobj()
        while kind == _COMPRESSED and file.tell() < end:
            size += len(inflater.decompress(file.read(min(1 << 14, end - file.tell()))))
            check_expansion(size, stored)
        file.seek(end)
    file.seek(0)


def _marking_objects(value: Any) -> Any:
    if isinstance(value, io.matlab.MatlabOpaque | io.matlab.MatlabFunction):
        return OBJECT
    if isinstance(value, dict):
        return {name: _marking_objects(inner) for name, inner in value.items() if not name.startswith("__")}
    return [_marking_objects(inner) for inner in value] if isinstance(value, list) else value


def load(path: Path) -> dict[str, Any]:
    stored = path.stat().st_size
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return _Hdf5(file, stored).value(file) or {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy calls every object None, and warns of the second
        _check_size(file, stored)
        return _marking_objects(io.loadmat(file, simplify_cells=True))
