"""A fit as a netCDF file that plain ArviZ opens.

Format 2 has these groups:

- ``posterior`` and ``sample_stats``, as in `Posterior.idata`.
- ``observed_data``: ``total`` and whichever other columns the data have, by ``observation``, or by ``row``
  for a frequency table. Once ``add_predictions`` has written such a table out, it is in ``frequency_table``.
- ``bdd_rows``: the arrays that the key ``rows`` names.

The root has the attributes ``bdd_format``; ``bdd_fit``, which is JSON; and ``bdd_sha256``. That is the
SHA-256 of ``bdd_fit`` in UTF-8, followed by the little-endian bytes of each variable that it lists, or for
text its JSON list. The keys of ``bdd_fit`` are:

- ``settings``: the options of `bdd.fit`, with the seed, whether the prior was the default, its
  hyperparameters, and the sizes and rates of ``init``.
- ``run``: the starting estimate, warm-up sweeps, thinning, and why sampling stopped.
- ``mixture``: under ``"auto"``, the ``weights``, the count of ``unreliable`` observations, the
  ``unconverged`` priors, and the ``diagnostics`` (R-hat, bulk and tail ESS), which can be one prior's.
- ``sizes``: the ``first`` and ``last`` size of each bin, or for continuous sizes the fields of their basis.
- ``variables``: the fit's own variables and coordinates in each group.
- ``labels``: the source file, column names and the reader's notes; ``doubts``: how it may have been misread.
- ``rows``: the input's ``index``, ``time`` and ``columns``, each with its pandas type. A label that is no
  text, number, date or tuple becomes text, and a time zone without a name its clock time.
- ``rate``: the formula's terms, each with its ``type``, levels, knots and scales; whether there is ``noise``.
- ``versions``: of bdd, JAX, NumPy, SciPy and Python when the fit was made.

Notes, and a single prior's R-hat and ESS, are computed again on loading. The checksum does not cover what the
user added. An attribute that netCDF cannot hold is stored as JSON text, and one that readers act on, such as
``scale_factor``, with the prefix ``bdd_literal_``. A variable of Python objects is refused.

Format 1 has only ``posterior``, ``sample_stats`` and ``observed_data``, and the keys ``settings``, ``run``,
``sizes``, ``variables``, ``labels`` and ``versions``. Every release must read ``tests/*/format*.nc``.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from bdd.data.observations import observe
from bdd.errors import InputError
from bdd.files.atomic import replacing
from bdd.law.amounts.basis import Basis
from bdd.law.sizes import Sizes
from bdd.mcmc.diagnostics import Diagnostics, diagnose
from bdd.mcmc.sampling import Draws, Mixture, monitored
from bdd.mcmc.settings import STORED_PRIORS, Settings
from bdd.rates.covariates import rows_of
from bdd.rates.plain import from_plain, to_plain
from bdd.rates.predictor import Predictor
from bdd.results.inference_data import DERIVED, groups
from bdd.results.netcdf import damaged, read_groups, write_groups
from bdd.results.packing import Arrays, pack, unpack
from bdd.results.record import Fit

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 2
_ROWS = "bdd_rows"  # the group for what `Observations` knows of its rows; not a part of idata
_PACKED = ("index", "time", "period_number", "columns")
_RUN = ("start", "tune", "thin", "stop")
_OWN_ATTRS = ("bdd_format", "bdd_fit", "bdd_sha256")


def write(path: Any, fit: Fit, held: dict[str, xr.Dataset]) -> None:
    """`held` is the groups of idata as the user left them; "/" carries its attributes."""
    import xarray as xr

    prior, support = fit.settings.prior, fit.draws.sizes
    if type(prior) not in STORED_PRIORS.values():
        raise InputError(
            f"The prior {prior!r} is a class of your own, which bdd.load could not rebuild. "
            "Keep the draws with posterior.idata.to_netcdf(path)."
        )
    arrays: Arrays = {}
    rows = {name: pack(getattr(fit.data, name), arrays) for name in _PACKED}
    own = groups(fit, written_out="frequency_table" in held)
    if arrays:
        own[_ROWS] = xr.Dataset({name: (f"{name}_item", values) for name, values in arrays.items()})
    record = json.dumps(
        {
            "settings": dataclasses.asdict(fit.settings) | {"prior": {"name": prior.name, **vars(prior)}},
            "run": {name: getattr(fit.draws, name) for name in _RUN},
            "mixture": _describe_mixture(fit.draws),
            "sizes": {
                field.name: np.asarray(getattr(support, field.name)).tolist()
                for field in dataclasses.fields(support)
            },
            "variables": {name: list(dataset.variables) for name, dataset in own.items()},
            "labels": fit.labels,
            "rows": rows,
            "rate": to_plain(fit.predictor),
            "doubts": fit.data.doubts,
            "versions": fit.versions,
        },
        default=int,
    )
    datasets = _with_additions(own, held)
    attrs = dict(zip(_OWN_ATTRS, (FORMAT, record, _digest(record, datasets)), strict=True))
    datasets["/"] = datasets.get("/", xr.Dataset()).assign_attrs(attrs)
    with replacing(path) as temporary:
        try:
            write_groups(temporary, datasets)
            read(temporary)  # no file is worth keeping, or replacing another with, unless it opens
        except (AttributeError, TypeError, ValueError, NotImplementedError) as error:
            raise InputError(
                f"Cannot write {path}: netCDF cannot hold something that was added to idata "
                f"({error.__cause__ or error}). Convert it to numbers or text, or remove it."
            ) from error


def _describe_mixture(draws: Draws) -> dict[str, Any] | None:
    """With the diagnostics, which can be those of a part, and so do not follow from the draws."""
    if draws.mixture is None:
        return None
    return draws.mixture._asdict() | {"diagnostics": [values.tolist() for values in draws.diagnostics]}


def _with_additions(own: dict[str, xr.Dataset], held: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The user's groups. One in which the fit's own values were changed is kept beside the original."""
    datasets = own | held
    for name, original in own.items():
        kept = datasets[name]
        if not all(_unchanged(key, original, kept) for key in original.variables):
            spare = f"{name}_edited"
            while spare in datasets:
                spare += "_again"
            datasets[name], datasets[spare] = original, kept
    return datasets


def _unchanged(name: Any, original: xr.Dataset, kept: xr.Dataset) -> bool:
    if name not in kept.variables or (name in kept.coords) != (name in original.coords):
        return False
    was, now = original.variables[name], kept.variables[name]
    if was.dtype.kind in "OU":
        return was.dims == now.dims and was.values.tolist() == now.values.tolist()
    if (was.dims, was.shape, was.dtype) != (now.dims, now.shape, now.dtype):
        return False
    # A loaded fit holds exposures that differ only by rounding as one number.
    return bool(np.allclose(was, now, rtol=2e-9 if name == "exposure" else 0, atol=0, equal_nan=True))


def _digest(record: str, datasets: dict[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(record.encode())
    for group, names in json.loads(record)["variables"].items():
        for name in names:
            values = datasets[group][name].to_numpy()
            if values.dtype.kind in "OU":  # labels, whose type depends on the reader
                values = np.frombuffer(json.dumps(values.tolist()).encode(), np.uint8)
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
            f"{path} has format {version}, from a newer bdd; this one reads up to {FORMAT}. "
            "Upgrade with: pip install --upgrade bdd-decompound"
        )
    try:
        if version not in range(1, FORMAT + 1) or _digest(record, datasets) != digest:
            raise ValueError("its checksum does not match")
        fit = _rebuild(json.loads(record), datasets)
        return fit, {name: dataset for name, dataset in datasets.items() if name != _ROWS}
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
    prior = STORED_PRIORS[options["prior"].pop("name")](**options["prior"])
    init = None if options["init"] is None else tuple(map(tuple, options["init"]))
    settings = Settings(**options | {"prior": prior, "init": init})
    table = arrays.get("frequency_table") or arrays["observed_data"]
    data = observe(
        *map(table.get, ("total", "exposure", "frequency", "censored")),
        events=table.get("events"),
        signed=settings.signed,
        real=settings.real,
    )
    rows = {name: unpack(packed, arrays.get(_ROWS, {})) for name, packed in record.get("rows", {}).items()}
    # The doubts are those about the input as it was passed, not about these bare arrays.
    data = dataclasses.replace(data, **rows, doubts=tuple(record.get("doubts", ())), labels=record["labels"])
    fields: Any = {name: np.array(x) if isinstance(x, list) else x for name, x in record["sizes"].items()}
    sizes = Basis(**fields) if settings.real else Sizes(**fields)
    arrays["posterior"].pop(DERIVED, None)
    predictor = from_plain(record["rate"]) if "rate" in record else Predictor()
    if (
        predictor.terms
        and predictor.matrix(rows_of(data)).shape[1] != arrays["posterior"]["coefficient"].shape[2]
    ):
        raise ValueError("its rate model does not match its draws")
    diagnostics = diagnose(monitored(**arrays["posterior"]))
    draws = Draws(sizes, arrays["posterior"], arrays["sample_stats"], diagnostics, **record["run"])
    if mixed := record.get("mixture"):
        mixture = Mixture(mixed["weights"], mixed["unreliable"], tuple(mixed["unconverged"]))
        diagnostics = Diagnostics(*np.array(mixed["diagnostics"], float))
        draws = dataclasses.replace(draws, diagnostics=diagnostics, mixture=mixture)
    return Fit(data, settings, draws, record["versions"], predictor)
