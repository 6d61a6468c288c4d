"""Groups of labelled arrays to and from a netCDF file, with every failure put into words."""

from __future__ import annotations

import json
import mmap
import re
import struct
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from bdd.errors import InputError
from bdd.files.atomic import checked_path
from bdd.results.inference_data import groups_of

if TYPE_CHECKING:
    import xarray as xr

# Attributes by which xarray would rescale, mask or retype a variable, or that HDF5 keeps for itself.
_MEANINGFUL = re.compile(
    "_.*|scale_factor|add_offset|missing_value|dtype|coordinates|bounds|calendar|"
    "CLASS|NAME|DIMENSION_LIST|REFERENCE_LIST|bdd_literal_.*"
)
_TIME_UNITS = re.compile(r"since|^(day|hour|minute|(milli|micro|nano)?second)s$")
_LITERAL = "bdd_literal_"  # in a file, marks a user's attribute that only has the name of one of those


def write_groups(path: Any, datasets: dict[str, xr.Dataset]) -> None:
    import xarray as xr

    tree = xr.DataTree.from_dict({name: _writable(dataset) for name, dataset in datasets.items()})
    tree.to_netcdf(path, engine="h5netcdf")


def _writable(dataset: xr.Dataset) -> xr.Dataset:
    """A copy that is compressed, and whose attributes netCDF accepts and does not act on."""
    dataset = dataset.copy()
    dataset.attrs = {_inert(str(name), x): _attribute(x) for name, x in dataset.attrs.items()}
    for variable in dataset.variables.values():
        timed = variable.dtype.kind in "mM"
        variable.attrs = {_inert(str(name), x, timed): _attribute(x) for name, x in variable.attrs.items()}
        # Compression brings a checksum, which also guards what the user added.
        packed = variable.dtype.kind in "iufb" and variable.ndim and variable.size
        variable.encoding = {"zlib": True, "complevel": 1} if packed else {}
    return dataset


def _inert(name: str, value: Any, timed: bool = False) -> str:
    acts = _MEANINGFUL.fullmatch(name) or (name == "units" and (timed or _TIME_UNITS.search(str(value))))
    return _LITERAL + name if acts else name


def _decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Undo xarray's own encoding and no more. In format 1, users' attributes stand unmarked beside it."""
    import xarray as xr

    for variable in dataset.variables.values():
        variable.attrs = {
            name if name.startswith(_LITERAL) or _encodes(name, variable) else _inert(name, value): value
            for name, value in variable.attrs.items()
        }
    dataset = xr.decode_cf(dataset, decode_timedelta=True).load()
    holders: list[Any] = [dataset, *dataset.variables.values()]
    for holder in holders:
        holder.attrs = {name.removeprefix(_LITERAL): value for name, value in holder.attrs.items()}
    return dataset


def _encodes(name: str, variable: xr.Variable) -> bool:
    """Whether xarray wrote this attribute, for missing values, coordinates, flags, durations or dates."""
    attrs = {key: str(value) for key, value in variable.attrs.items()}
    typed = attrs.get("dtype", "").startswith(("bool", "timedelta64"))
    dated = "calendar" in attrs and re.match(r"\w+ since \d", attrs.get("units", ""))
    if name in ("dtype", "units", "calendar", "_FillValue") and (typed or dated):
        return True
    return name in ("coordinates", "_Encoding") or (name == "_FillValue" and attrs[name] == "nan")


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
            with xr.open_datatree(file, engine="h5netcdf", phony_dims="access", decode_cf=False) as tree:
                return {name: _decoded(dataset) for name, dataset in groups_of(tree.load()).items()}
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
