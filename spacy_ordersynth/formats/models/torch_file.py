"""Reads and writes torch's file format without torch, and without running code."""

import collections
import io
import math
import pickle
import pickletools
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np


class ArrayUnpickler(pickle.Unpickler):
    """Reads what `torch.load(weights_only=True)` would, as numpy arrays.

    Importing torch takes longer than reordering most treebanks, and sampling has no other use for
    it. No class or function that a file names is ever imported, so loading runs no code.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        name = next(name for name in archive.namelist() if name.endswith("/data.pkl"))
        self.archive = archive
        self.entry_prefix = name.removesuffix("data.pkl")
        byte_order_entry = self.entry_prefix + "byteorder"
        is_big_endian = (
            byte_order_entry in archive.namelist() and archive.read(byte_order_entry) == b"big"
        )
        self.byte_order = ">" if is_big_endian else "<"
        data = archive.read(name)
        for opcode, index, _ in pickletools.genops(data):
            # A PUT opcode stores an object at `index` in the unpickler's memo table.
            if opcode.name.endswith("PUT") and int(index or 0) > len(data):
                raise KeyError(index)  # The unpickler would allocate a table of that size.
        super().__init__(io.BytesIO(data))

    def find_class(self, module: str, name: str) -> Any:
        """Return the stub for an allowed global. Any other global raises KeyError."""
        return {
            "collections.OrderedDict": collections.OrderedDict,
            "torch._utils._rebuild_tensor_v2": lambda *arguments: _rebuild_array(*arguments[:4]),
            "torch.IntStorage": "i4",
            "torch.LongStorage": "i8",
            "torch.FloatStorage": "f4",
            "torch.DoubleStorage": "f8",
        }[f"{module}.{name}"]

    def persistent_load(self, storage: Any) -> Any:
        _, dtype, key, *_ = storage
        return np.frombuffer(
            self.archive.read(f"{self.entry_prefix}data/{key}"), self.byte_order + dtype
        )


def _rebuild_array(
    storage: Any, offset: int, shape: tuple[int, ...], strides: tuple[int, ...]
) -> Any:
    """Return a tensor as a view of `storage`. `offset` and `strides` count elements."""
    if 0 in shape:
        return np.zeros(shape, storage.dtype)
    byte_strides = [stride * storage.itemsize for stride in strides]
    return np.ndarray(shape, storage.dtype, storage, offset * storage.itemsize, byte_strides)


def _create_torch_stub(qualified_name: str) -> type:
    """Return an empty class that `_ArrayPickler` stores as a reference to `qualified_name`."""
    module_name, _, name = qualified_name.rpartition(".")
    return type(name, (), {"__module__": module_name})


_REBUILD_TENSOR = _create_torch_stub("torch._utils._rebuild_tensor_v2")
_STORAGE_CLASS_BY_DTYPE = {
    "int32": _create_torch_stub("torch.IntStorage"),
    "float32": _create_torch_stub("torch.FloatStorage"),
}


@dataclass(frozen=True)
class _Storage:
    """The elements of a tensor, which torch stores outside the pickle."""

    array: np.ndarray


class _ArrayPickler(pickle._Pickler):
    """Pickles numpy arrays as `torch.save` pickles tensors.

    The base class is the Python implementation of `pickle.Pickler`, because the C implementation
    does not let a subclass override `save_global`.

    Attributes:
        storages: The little-endian data of each array. Its index is its key in the pickle.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=2)
        self.fast = True  # Without the memo, the output does not depend on object identity.
        self.storages: list[bytes] = []

    def reducer_override(self, value: Any) -> Any:
        """Reduce an array to the call that rebuilds a contiguous tensor from its storage."""
        if not isinstance(value, np.ndarray):
            return NotImplemented
        strides = tuple(math.prod(value.shape[axis + 1 :]) for axis in range(value.ndim))
        offset, requires_grad = 0, False
        hooks: dict[str, Any] = collections.OrderedDict()
        arguments = (_Storage(value), offset, value.shape, strides, requires_grad, hooks)
        return _REBUILD_TENSOR, arguments

    def persistent_id(self, value: Any) -> Any:
        """Append a `_Storage` to `storages`, and return torch's reference to it."""
        if not isinstance(value, _Storage):
            return None
        array, key = value.array, str(len(self.storages))
        self.storages.append(array.astype(array.dtype.newbyteorder("<")).tobytes())
        return "storage", _STORAGE_CLASS_BY_DTYPE[array.dtype.name], key, "cpu", array.size

    def save_global(self, value: Any, name: str | None = None) -> None:
        """Write a reference to a class. The base method would import torch to verify it."""
        reference = f"{value.__module__}\n{value.__qualname__}\n"
        self.write(pickle.GLOBAL + reference.encode())  # type: ignore[attr-defined]


def serialize_torch_file(value: Any) -> bytes:
    """Return a file for `torch.load`. `value` is JSON data with int32 or float32 arrays."""
    pickled = io.BytesIO()
    pickler = _ArrayPickler(pickled)
    pickler.dump(value)
    entries = {"data.pkl": pickled.getvalue(), "byteorder": b"little", "version": b"3\n"}
    entries |= {f"data/{key}": storage for key, storage in enumerate(pickler.storages)}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(f"archive/{name}"), content)  # With no timestamp.
    return buffer.getvalue()
