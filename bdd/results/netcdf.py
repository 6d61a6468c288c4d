"""Groups of labelled arrays to and from a netCDF file, with every failure put into words."""

from __future__ import annotations

import json
import mmap
import struct
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from bdd.errors import InputError
from bdd.files.atomic import checked_path, replacing
from bdd.results.inference_data import groups_of

if TYPE_CHECKING:
    import xarray as xr


def write_groups(path: Any, datasets: dict[str, xr.Dataset]) -> None:
    import xarray as xr

    datasets = {name: _writable(dataset) for name, dataset in datasets.items()}
    with replacing(path) as temporary:
        try:
            xr.DataTree.from_dict(datasets).to_netcdf(temporary, engine="h5netcdf")
        except (TypeError, ValueError, NotImplementedError) as error:
            raise InputError(
                f"Cannot write {path}: netCDF cannot hold something that was added to idata ({error}). "
                "Convert it to numbers or text, or remove it."
            ) from error


def _writable(dataset: xr.Dataset) -> xr.Dataset:
    """A copy that is compressed, and whose attributes netCDF accepts."""
    dataset = dataset.copy()
    dataset.attrs = {str(name): _attribute(value) for name, value in dataset.attrs.items()}
    for variable in dataset.variables.values():
        variable.attrs = {str(name): _attribute(value) for name, value in variable.attrs.items()}
        # Compression brings a checksum, which also guards what the user added.
        packed = variable.dtype.kind in "iufb" and variable.ndim and variable.size
        variable.encoding = {"zlib": True, "complevel": 1} if packed else {}
    return dataset


def _attribute(value: Any) -> Any:
    """Text and numbers as they are; anything else as JSON."""
    items = list(value) if isinstance(value, list | tuple | np.ndarray) and np.iterable(value) else [value]
    numeric = all(np.isscalar(item) and np.asarray(item).dtype.kind in "iuf" for item in items)
    return (
        value if numeric or all(isinstance(item, str) for item in items) else json.dumps(value, default=str)
    )


def read_groups(path: Any) -> dict[str, xr.Dataset]:
    """Every group, in memory, so that the file is closed and may be replaced."""
    import h5py
    import xarray as xr

    try:
        file = checked_path(path).open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    with file:
        if file.read(8) != b"\x89HDF\r\n\x1a\n":
            raise InputError(
                f"{path} is not a fit that Posterior.save wrote, or its start is damaged. "
                "For a table of totals, use bdd.read."
            )
        try:
            _check_heaps(file)
            # If h5netcdf is the first to meet a damaged root, it prints a traceback as it is cleaned up.
            with h5py.File(file) as root:
                dict(root.attrs)
            file.seek(0)
            with xr.open_datatree(file, engine="h5netcdf", phony_dims="access") as tree:
                return groups_of(tree.load())
        except Exception as error:  # HDF5 reports damage as nearly every kind of error
            raise damaged(path, error) from error


def _check_heaps(file: BinaryIO) -> None:
    """Walk HDF5's heaps of strings. They have no checksum, and zeros in one make the library hang."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = -1
        while (start := content.find(b"GCOL\x01", start + 1)) >= 0:
            _, reserved, length = struct.unpack("<5s3sQ", content[start : start + 16])
            position, end = start + 16, min(start + length, len(content))
            while not any(reserved) and position + 16 <= end:
                index, size = struct.unpack("<H6xQ", content[position : position + 16])
                # Entry 0 is the free space, whose size includes its header.
                step = 16 + -(-size // 8) * 8 if index else size
                if not 0 < step <= end - position:
                    raise ValueError("its table of strings is broken")
                position += step


def damaged(path: Any, error: Exception) -> InputError:
    return InputError(
        f"{path} is damaged, or was changed after it was saved ({error!s:.200}). "
        "Restore it from a copy, or fit again."
    )
