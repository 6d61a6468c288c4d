"""A fit as a netCDF file that plain ArviZ opens. docs/storage.md describes the format."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from bdd.data.observations import observe
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.mcmc.diagnostics import diagnose
from bdd.mcmc.sampling import Draws, monitored
from bdd.mcmc.settings import PRIORS, Settings
from bdd.results.inference_data import groups
from bdd.results.netcdf import damaged, read_groups, write_groups
from bdd.results.record import Fit

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
_RUN = ("start", "tune", "thin", "stop")
_OWN_ATTRS = ("bdd_format", "bdd_fit", "bdd_sha256")


def write(path: Any, fit: Fit, held: dict[str, xr.Dataset]) -> None:
    """`held` is the groups of idata as the user left them; "/" carries its attributes."""
    import xarray as xr

    prior = fit.settings.prior
    if type(prior) not in PRIORS.values():
        raise InputError(
            f"The prior {prior!r} is a class of your own, which bdd.load could not rebuild. "
            "Keep the draws with posterior.idata.to_netcdf(path)."
        )
    own = groups(fit)
    record = json.dumps(
        {
            "settings": dataclasses.asdict(fit.settings) | {"prior": {"name": prior.name, **vars(prior)}},
            "run": {name: getattr(fit.draws, name) for name in _RUN},
            "sizes": {"first": fit.draws.sizes.first.tolist(), "last": fit.draws.sizes.last.tolist()},
            "variables": {name: list(dataset.variables) for name, dataset in own.items()},
            "labels": fit.labels,
            "versions": fit.versions,
        },
        default=int,
    )
    datasets = _with_additions(own, held)
    attrs = dict(zip(_OWN_ATTRS, (FORMAT, record, _digest(record, own)), strict=True))
    datasets["/"] = datasets.get("/", xr.Dataset()).assign_attrs(attrs)
    write_groups(path, datasets)


def _with_additions(own: dict[str, xr.Dataset], held: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The user's groups. One in which the fit's own values were changed is kept beside the original."""
    datasets = own | held
    for name, original in own.items():
        kept = datasets[name]
        if not all(
            key in kept.variables and x.equals(kept.variables[key]) for key, x in original.variables.items()
        ):
            spare = f"{name}_edited"
            while spare in datasets:
                spare += "_again"
            datasets[name], datasets[spare] = original, kept
    return datasets


def _digest(record: str, datasets: dict[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(record.encode())
    for group, names in json.loads(record)["variables"].items():
        for name in names:
            values = datasets[group][name].to_numpy()
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def read(path: Any) -> tuple[Fit, dict[str, xr.Dataset]]:
    datasets = read_groups(path)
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
        return _rebuild(json.loads(record), datasets), datasets
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(path, error) from error


def _rebuild(record: dict[str, Any], datasets: dict[str, xr.Dataset]) -> Fit:
    arrays = {
        group: {
            name: datasets[group][name].to_numpy() for name in names if name not in datasets[group].coords
        }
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
    draws = Draws(sizes, arrays["posterior"], arrays["sample_stats"], diagnostics, **record["run"])
    return Fit(data, settings, draws, record["labels"], record["versions"])
