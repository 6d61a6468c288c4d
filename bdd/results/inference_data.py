"""Labelled draws, in the container that the installed ArviZ accepts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bdd._version import __version__
from bdd.data.observations import Observations
from bdd.errors import InputError
from bdd.results.record import Fit

if TYPE_CHECKING:
    import xarray as xr

MAX_POINTWISE = 2**27  # draws * observations: one gigabyte
DERIVED = "log_ratio"


def groups(fit: Fit, written_out: bool = False) -> dict[str, xr.Dataset]:
    """The posterior, the sampler's statistics and the data."""
    drawn = {
        "posterior": parameters(fit.draws.variables, fit),
        "sample_stats": by_draw(fit.draws.stats),
    }
    return drawn | data_groups(fit.data, written_out)


def data_groups(data: Observations, written_out: bool) -> dict[str, xr.Dataset]:
    """The rows as they were passed. A frequency table that is `written_out` moves to a group of its own."""
    import xarray as xr

    def table(dimension: str, rows: Any) -> xr.Dataset:
        columns: dict[str, Any] = {"total": data.totals}
        if (data.exposure != 1).any():
            columns["exposure"] = data.exposure
        if data.censored.any():
            columns["censored"] = data.censored.astype(np.int8)
        columns = {name: values[data.row_cell] for name, values in columns.items()}
        if data.events is not None:
            columns["events"] = np.where(data.events < 0, np.nan, data.events)
        return xr.Dataset({name: (dimension, values[rows]) for name, values in columns.items()})

    if data.row_frequency is None:
        return {"observed_data": table("observation", slice(None))}
    rows = table("row", slice(None)).assign(frequency=("row", data.row_frequency))
    if written_out:
        each = np.repeat(np.arange(len(data.row_cell)), data.row_frequency)
        return {"observed_data": table("observation", each), "frequency_table": rows}
    return {"observed_data": rows}


def parameters(arrays: dict[str, Any], fit: Fit) -> xr.Dataset:
    """Label draws by size. A varying rate has dimensions of its own, and gains its effects as `DERIVED`."""
    predictor, (last, coords) = fit.predictor, fit.sizes.dimensions()
    dataset = by_draw({name: x for name, x in arrays.items() if name not in ("coefficient", "scale")}, last)
    if predictor.terms:
        values = arrays["coefficient"]
        effects = predictor.effects(values.reshape(-1, values.shape[-1]))
        ratios = np.transpose([effect.log_ratio for effect in effects]).reshape(*values.shape[:2], -1)
        dataset["coefficient"] = ("chain", "draw", "column"), values
        dataset[DERIVED] = ("chain", "draw", "effect"), ratios
        coords |= {"column": predictor.labels, "effect": [effect.label for effect in effects]}
    if predictor.learned:
        dataset["scale"], coords["term"] = (("chain", "draw", "term"), arrays["scale"]), predictor.learned
    return dataset.assign_coords(coords)


def by_observation(fit: Fit, values: Any) -> xr.Dataset:
    """Label a value for each draw and observation."""
    total = values.reshape(*fit.draws.variables["rate"].shape, -1)
    return by_draw({"total": total}, {"total": "observation"}).assign_coords(
        observation=np.arange(fit.data.n)
    )


def by_draw(arrays: dict[str, Any], last: Mapping[str, str] | None = None) -> xr.Dataset:
    """Label arrays of shape (chain, draw), or with a third dimension that `last` names."""
    import xarray as xr

    chains, draws = next(iter(arrays.values())).shape[:2]
    return xr.Dataset(
        {
            name: (("chain", "draw", *([last[name]] if last is not None and x.ndim > 2 else [])), x)
            for name, x in arrays.items()
        },
        coords={"chain": np.arange(chains), "draw": np.arange(draws)},
        attrs={"inference_library": "bdd", "inference_library_version": __version__},
    )


def container(datasets: dict[str, xr.Dataset]) -> Any:
    """A DataTree for ArviZ 1, an InferenceData before that: neither accepts the other's. "/" holds attrs."""
    import arviz as az
    import xarray as xr

    if not az.__version__.startswith("0."):
        return xr.DataTree.from_dict(datasets)
    named: dict[str, Any] = dict(datasets)
    return az.InferenceData(attrs=named.pop("/", xr.Dataset()).attrs, **named)


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    """The groups of an InferenceData or a DataTree, by name; "/" carries the attributes of the whole."""
    import xarray as xr

    if isinstance(idata, xr.DataTree):
        return {node.path[1:] or "/": node.to_dataset(inherit=False) for node in idata.subtree}
    return {"/": xr.Dataset(attrs=idata.attrs)} | {name: idata[name] for name in idata.groups()}


def extended(idata: Any, **datasets: xr.Dataset) -> Any:
    """`idata` itself, with these groups added or replaced."""
    if hasattr(idata, "extend"):
        idata.extend(container(datasets), join="right")
    else:
        for name, dataset in datasets.items():
            idata[name] = dataset
    return idata


def log_likelihood(fit: Fit) -> xr.Dataset:
    """One column for each observation. Equal ones are repeated: leaving out all at once is not LOO."""
    data, draws = fit.rate.cells, len(fit.draws)
    if draws * data.n > MAX_POINTWISE:
        raise InputError(
            f"The pointwise log-likelihood of {data.n:,} observations under {draws:,} draws "
            f"would take {draws * data.n * 8 / 2**30:,.1f} GB. "
            "Use posterior.loo() and .check(), which need only distinct rows, or fit with fewer draws."
        )
    return by_observation(fit, fit.log_likelihood(np.arange(draws))[:, data.observation_cell()])
