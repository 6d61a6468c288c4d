"""Labelled draws, in the container that the installed ArviZ accepts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bdd._version import __version__
from bdd.errors import InputError
from bdd.results.record import Fit

if TYPE_CHECKING:
    import xarray as xr

MAX_POINTWISE = 2**27  # draws * observations: one gigabyte


def groups(fit: Fit) -> dict[str, xr.Dataset]:
    """The posterior, the sampler's statistics and the data, as they were passed."""
    import xarray as xr

    data, sizes = fit.data, fit.sizes.bins
    coords: dict[str, Any] = {"jump": sizes.first}
    if sizes.pooled.any():
        coords |= {"jump_last": ("jump", sizes.last), "jump_mean": ("jump", sizes.mean)}
    columns: dict[str, Any] = {"total": data.totals[data.row_cell]}
    if (data.exposure != 1).any():
        columns["exposure"] = data.exposure[data.row_cell]
    if data.censored.any():
        columns["censored"] = data.censored[data.row_cell].astype(np.int8)
    if data.row_frequency is not None:
        columns["frequency"] = data.row_frequency
    row = "observation" if data.row_frequency is None else "row"
    return {
        "posterior": by_draw(fit.draws.variables, "jump").assign_coords(coords),
        "sample_stats": by_draw(fit.draws.stats),
        "observed_data": xr.Dataset({name: (row, values) for name, values in columns.items()}),
    }


def by_draw(arrays: dict[str, Any], last: str = "") -> xr.Dataset:
    """Label arrays of shape (chain, draw), or (chain, draw, last)."""
    import xarray as xr

    chains, draws = next(iter(arrays.values())).shape[:2]
    return xr.Dataset(
        {name: (("chain", "draw", last)[: values.ndim], values) for name, values in arrays.items()},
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
            "Use posterior.loo(), which needs only distinct rows."
        )
    cells = fit.log_likelihood(np.arange(draws))
    values = cells.reshape(*fit.draws.variables["rate"].shape, -1)[..., data.observation_cell()]
    return by_draw({"total": values}, "observation").assign_coords(observation=np.arange(data.n))
