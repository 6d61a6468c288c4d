"""A fit as a netCDF file that plain ArviZ opens. docs/storage.md describes the format."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bdd.data.atomic import checked_path, replacing
from bdd.data.observations import Observations, observe
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.mcmc.diagnostics import diagnose
from bdd.mcmc.sampling import Sample, monitored
from bdd.mcmc.settings import PRIORS, Settings
from bdd.results.inference_data import groups
from bdd.results.labels import Labels

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
_RUN = ("start", "tune", "thin", "stop")
_OWN_ATTRS = ("bdd_format", "bdd_fit", "bdd_sha256")


class Stored(NamedTuple):
    """All that a file holds."""

    data: Observations
    settings: Settings
    sample: Sample
    labels: Labels
    versions: dict[str, str]
    datasets: dict[str, xr.Dataset]  # the groups of idata as the user left them; "/" carries its attrs


def write(path: Any, fit: Stored) -> None:
    import xarray as xr

    prior = fit.settings.prior
    if type(prior) not in PRIORS.values():
        raise InputError(
            f"The prior {prior!r} is a class of your own, which bdd.load could not rebuild. "
            "Keep the draws with posterior.idata.to_netcdf(path)."
        )
    own = groups(fit.data, fit.sample)
    record = json.dumps(
        {
            "settings": dataclasses.asdict(fit.settings) | {"prior": {"name": prior.name, **vars(prior)}},
            "run": {name: getattr(fit.sample, name) for name in _RUN},
            "sizes": {"first": fit.sample.sizes.first.tolist(), "last": fit.sample.sizes.last.tolist()},
            "variables": {name: list(dataset.data_vars) for name, dataset in own.items()},
            "labels": fit.labels,
            "versions": fit.versions,
        },
        default=int,
    )
    datasets = {name: _writable(dataset) for name, dataset in _with_additions(own, fit.datasets).items()}
    attrs = dict(zip(_OWN_ATTRS, (FORMAT, record, _digest(record, own)), strict=True))
    datasets["/"] = datasets.get("/", xr.Dataset()).assign_attrs(attrs)
    with replacing(path) as temporary:
        try:
            xr.DataTree.from_dict(datasets).to_netcdf(temporary, engine="h5netcdf")
        except (TypeError, ValueError, NotImplementedError) as error:
            raise InputError(
                f"Cannot write {path}: netCDF cannot hold something that was added to idata ({error}). "
                "Convert it to numbers or text, or remove it."
            ) from error


def _with_additions(own: dict[str, xr.Dataset], held: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The user's groups. One in which the fit's own values were changed is kept beside the original."""
    datasets = own | held
    for name, original in own.items():
        kept = datasets[name]
        if not all(key in kept and kept[key].variable.equals(original[key].variable) for key in original):
            spare = f"{name}_edited"
            while spare in datasets:
                spare += "_again"
            datasets[name], datasets[spare] = original, kept
    return datasets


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


def _digest(record: str, datasets: dict[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(record.encode())
    for group, names in json.loads(record)["variables"].items():
        for name in names:
            values = datasets[group][name].to_numpy()
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def read(path: Any) -> Stored:
    datasets = _open(path)
    attrs = datasets["/"].attrs
    version, record, digest = (attrs.pop(name, None) for name in _OWN_ATTRS)
    if version is None:
        raise InputError(
            f"{path} is a netCDF file, but not one that Posterior.save wrote. Try az.from_netcdf."
        )
    if isinstance(version, int | np.integer) and version > FORMAT:
        raise InputError(
            f"{path} has format {version}, from a newer bdd; this one reads format {FORMAT}. "
            "Upgrade with: pip install --upgrade bdd-decompound"
        )
    try:
        if version != FORMAT or _digest(record, datasets) != digest:
            raise ValueError("its checksum does not match")
        return _rebuild(json.loads(record), datasets)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _damaged(path, error) from error


def _open(path: Any) -> dict[str, xr.Dataset]:
    """Every group, in memory, so that the file is closed and may be replaced."""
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
        file.seek(0)
        try:
            with xr.open_datatree(file, engine="h5netcdf", phony_dims="access") as tree:
                return groups_of(tree.load())
        except Exception as error:  # HDF5 reports damage as nearly every kind of error
            raise _damaged(path, error) from error


def _damaged(path: Any, error: Exception) -> InputError:
    return InputError(
        f"{path} is damaged, or was changed after it was saved ({error!s:.200}). "
        "Restore it from a copy, or fit again."
    )


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    """The groups of an InferenceData or a DataTree, by name; "/" carries the attributes of the whole."""
    import xarray as xr

    if isinstance(idata, xr.DataTree):
        return {node.path[1:] or "/": node.to_dataset(inherit=False) for node in idata.subtree}
    return {"/": xr.Dataset(attrs=idata.attrs)} | {name: idata[name] for name in idata.groups()}


def _rebuild(record: dict[str, Any], datasets: dict[str, xr.Dataset]) -> Stored:
    arrays = {
        group: {name: datasets[group][name].to_numpy() for name in names}
        for group, names in record["variables"].items()
    }
    options = record["settings"]
    prior = PRIORS[options["prior"].pop("name")](**options["prior"])
    init = None if options["init"] is None else tuple(map(tuple, options["init"]))
    settings = Settings(**options | {"prior": prior, "init": init})
    columns = (arrays["observed_data"].get(name) for name in ("total", "exposure", "frequency", "censored"))
    data = observe(*columns, signed=settings.signed)
    sizes = Sizes(*(np.array(record["sizes"][end], dtype=np.int64) for end in ("first", "last")))
    diagnostics = diagnose(monitored(arrays["posterior"]["nu"]))
    sample = Sample(sizes, arrays["posterior"], arrays["sample_stats"], diagnostics, **record["run"])
    return Stored(data, settings, sample, record["labels"], record["versions"], datasets)
