"""From checked data and settings to a fit: under one prior, or as the mixture of ``prior="auto"``."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bdd.data.observations import Observations
from bdd.law.tables import Floats
from bdd.mcmc.diagnostics import MAX_R_HAT, MIN_ESS, Diagnostics, diagnose
from bdd.mcmc.driver import MOST_DRAWS, STILL_DRIFTING, Stop
from bdd.mcmc.sampling import Draws, Mixture, monitored, sample, sample_in_rounds
from bdd.mcmc.settings import Settings
from bdd.priors.auto import Auto
from bdd.priors.base import Prior
from bdd.rates.covariates import rows_of
from bdd.rates.predictor import Predictor
from bdd.results.budget import spaced
from bdd.results.predictions import size_prior_terms
from bdd.results.record import Fit
from bdd.results.weights import candidates, weigh

_LEAST_SHARE = 0.25  # of the usual ESS, below which the diagnostics themselves cannot be trusted


def infer(
    data: Observations,
    settings: Settings,
    predictor: Predictor,
    thrifty: bool = False,
    **options: Any,
) -> Fit:
    """Sample the posterior. The `options` go to `sample`.

    If `thrifty`, only a mixture as a whole must converge, and each part do its share of that.
    """

    def record(settings: Settings, draws: Draws) -> Fit:
        return Fit(data, settings, draws, predictor=predictor)

    options["design"] = predictor.design(rows_of(data))
    if not isinstance(settings.prior, Auto):
        return record(settings, sample(data, settings, **options))
    with ExitStack() as stack:
        own = {prior: replace(settings, prior=prior) for prior in candidates(data).values()}
        runs = {
            prior: stack.enter_context(closing(sample_in_rounds(data, own[prior], **options)))
            for prior in own
        }
        return record(
            settings, _sample_mixture(runs, lambda prior, draws: record(own[prior], draws), thrifty)
        )


def _sample_mixture(
    runs: Mapping[Prior, Iterator[Draws]], record: Callable[[Prior, Draws], Fit], thrifty: bool
) -> Draws:
    """Give every prior a first round, and go on with those that count until they and the mixture converge."""
    fits: dict[Prior, Fit] = {}
    due = list(runs)
    try:
        while True:
            for prior in due:
                if (draws := next(runs[prior], None)) is None:
                    return _mix(fits, weigh(fits), "budget")
                fits[prior] = record(prior, draws)
                if draws.stop == "interrupt":
                    raise KeyboardInterrupt
            mixture = weigh(fits)
            if thrifty and all(fit.draws.stop in ("converged", "unfinished") for fit in fits.values()):
                due = [
                    prior for prior, fit in fits.items() if _behind(fit.draws, mixture.weights[prior.name])
                ]
                if not due and (mixed := _mix(fits, mixture, "converged", whole=True)).converged:
                    return mixed
                room = _room(fits, mixture)
                due += [
                    prior for prior in room if prior not in due and room[prior] < 1.5 * min(room.values())
                ]
                continue
            unfinished = {prior: fit.draws for prior, fit in fits.items() if fit.draws.stop == "unfinished"}
            if any(mixture.weights[prior.name] for prior in unfinished):
                # Chains that are still finding their way predict worse than they will, so they go along.
                due = [
                    prior
                    for prior, draws in unfinished.items()
                    if mixture.weights[prior.name] or draws.diagnostics.r_hat.max() > STILL_DRIFTING
                ]
                continue
            mixed = _mix(fits, mixture)
            if mixed.converged or mixed.stop != "converged":
                return mixed
            # The parts pass and their mixture just fails, by chance: it takes more draws.
            room = _room(fits, mixture)
            due = [min(room, key=room.__getitem__)]
    except KeyboardInterrupt:
        if not fits:
            raise
        return _mix(fits, weigh(fits), "interrupt")


def _behind(part: Draws, weight: float) -> bool:
    """A part's error enters times its weight, so that share of the usual ESS keeps the mixture as precise."""
    share, r_hat = max(weight, _LEAST_SHARE), part.diagnostics.r_hat.max()
    if not weight:
        return not r_hat <= STILL_DRIFTING
    return not (part.diagnostics.ess.min() >= share * MIN_ESS and (r_hat - 1) * share < MAX_R_HAT - 1)


def _room(fits: Mapping[Prior, Fit], mixture: Mixture) -> dict[Prior, float]:
    """For each prior with weight, the longest chain of the mixture to which it could give its share."""
    return {
        prior: fit.draws.variables["rate"].shape[1] / weight
        for prior, fit in fits.items()
        if (weight := mixture.weights[prior.name])
    }


def _mix(fits: Mapping[Prior, Fit], mixture: Mixture, stop: Stop | None = None, whole: bool = False) -> Draws:
    """Each chain takes its shares from the parts' chains of the same number, and no draw twice.

    The parts take turns at random while each keeps its own order. Such a chain is stationary, and its R-hat
    and ESS mean what they usually do. In blocks, the parts would look like chains that disagree.
    With `whole`, they are all that is judged.
    """
    room = _room(fits, mixture)
    parts = [fits[prior] for prior in room]
    settings, names = parts[0].settings, [prior.name for prior in room]
    length = settings.draws or int(min(*room.values(), MOST_DRAWS))
    counts = np.diff(np.rint(np.cumsum([0, *(mixture.weights[name] * length for name in names)]))).astype(int)
    rng = np.random.default_rng([settings.seed, 2])  # a stream apart from the chains'
    turns = rng.permuted(np.tile(np.repeat(np.arange(len(parts)), counts), (settings.chains, 1)), axis=1)

    def woven(arrays: list[dict[str, Floats]]) -> dict[str, Floats]:
        shared = [name for name in arrays[0] if all(name in each for each in arrays)]
        result = {name: np.empty((*turns.shape, *arrays[0][name].shape[2:])) for name in shared}
        for part, name in product(np.flatnonzero(counts), shared):
            x = arrays[part][name]
            result[name][turns == part] = np.concatenate(x[:, spaced(x.shape[1], counts[part])])
        return result

    variables = woven([_without_hyperparameters(part) for part in parts])
    stats = woven([part.draws.stats | {"log_prior": _centred_log_prior(part)} for part in parts])
    stats["prior"] = np.array([list(mixture.weights).index(name) for name in names])[turns]
    failed = {
        name: part.draws
        for name, part in zip(names, parts, strict=True)
        if not (whole or part.draws.converged)
    }
    return replace(
        parts[0].draws,
        variables=variables,
        stats=stats,
        diagnostics=_worst(
            diagnose(monitored(**variables)), *(draws.diagnostics for draws in failed.values())
        ),
        tune=max(part.draws.tune for part in parts),
        thin=max(part.draws.thin for part in parts),
        stop=stop or next(iter(failed.values()), parts[0].draws).stop,
        mixture=mixture._replace(unconverged=tuple(failed)),
    )


def _without_hyperparameters(part: Fit) -> dict[str, Floats]:
    own = part.settings.single_prior.initial(np.ones(1), signed=True)
    return {name: values for name, values in part.draws.variables.items() if name not in own}


def _centred_log_prior(part: Fit) -> Floats:
    """Densities of different parameters cannot be compared, so only their changes within a part are kept."""
    density: Any = sum(size_prior_terms(part).values())
    return (density - density.mean()).reshape(part.draws.variables["rate"].shape)


def _worst(*found: Diagnostics) -> Diagnostics:
    """A part that has not converged must not hide among the draws of those that have."""
    r_hat, bulk, tail = np.swapaxes(found, 0, 1)
    return Diagnostics(r_hat.max(axis=0), bulk.min(axis=0), tail.min(axis=0))
