"""How much each prior of a mixture counts, from how well it predicts observations that were left out.

The constants were set by simulation, on other sets than those of ``benchmarks.priors``.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from bdd.data.observations import Observations
from bdd.law.tables import Floats, Ints
from bdd.mcmc.sampling import Mixture
from bdd.priors.auto import Auto
from bdd.priors.base import Prior
from bdd.priors.smooth import Smooth
from bdd.priors.tight import Tight
from bdd.results.loo import LeftOut, left_out
from bdd.results.record import Fit

FEW = 20  # totals other than zero, short of which the weights are drawn towards being equal
_SHARPNESS = 3.0  # log odds for each unit of score, where the scores are certain
_DOUBT = 1.25  # the standard error of a difference in elpd tends to be too small
_HEDGE = 0.25  # the share that follows elpd alone, so that a prior which predicts as well is in the intervals
_LEAST_WEIGHT = 0.02  # less would barely move a 95% interval, and is not worth sampling to convergence
_SWAY = 0.5  # effective parameters that one observation must hold for its term to be in doubt
_BUDGET_SHARE = 0.1  # for the LOO of one prior, which is then cheaper than its chains
_SCENARIOS = 256


def telling(data: Observations) -> int:
    """How many observations say anything about the sizes."""
    return int(data.frequency @ (data.totals != 0))


def candidates(data: Observations) -> dict[Prior, Prior]:
    """For each member of `Auto`, the prior to fit.

    From few totals, `Tight` cannot earn its narrow intervals, so `Smooth` takes its share. From none it does
    count, as the others then put much of their mass on a rate of nearly zero.
    """
    return {prior: prior for prior in Auto.members} | ({Tight(): Smooth()} if 0 < telling(data) < FEW else {})


def weigh(fits: Mapping[Prior, Fit]) -> Mixture:
    """The weights of fits of the same data under its `candidates`."""
    data, terms = next(iter(fits.values())).data, [left_out(fit, _BUDGET_SHARE) for fit in fits.values()]
    place = {member: list(fits).index(prior) for member, prior in candidates(data).items() if prior in fits}
    head_starts, trust = np.array([Auto.members[member] for member in place]), min(telling(data) / FEW, 1)
    places = list(place.values())
    weights = np.bincount(places, shares([terms[k] for k in places], head_starts, trust))
    shaky = np.any([_sways(term) for term, weight in zip(terms, weights, strict=True) if weight], axis=0)
    named = zip((prior.name for prior in fits), weights.tolist(), strict=True)
    return Mixture(dict(sorted(named, key=lambda pair: -pair[1])), int(terms[0].frequency @ shaky))


def shares(terms: list[LeftOut], head_starts: Floats, trust: float) -> Floats:
    """For each fit, mostly the chance that it would score best on another sample like this one.

    A score is elpd less the effective number of parameters. By elpd alone, a prior pays next to nothing for
    rates that it does not need, however many observations there are. At no `trust` the shares are equal.
    """
    elpd, frequency = np.array([term.elpd for term in terms]), terms[0].frequency

    def summed(values: Floats) -> Floats:
        # An unreliable term errs on the high side, so it may count against its prior but never for it.
        return np.where([_sways(term) for term in terms], values.min(axis=0), values) @ frequency

    scores = summed(2 * elpd - np.array([term.within for term in terms])) + head_starts
    chances = softmax(trust * _SHARPNESS * (scores + _DOUBT * _sampling_errors(elpd, frequency)), axis=1)
    weights = (1 - _HEDGE) * chances.mean(axis=0) + _HEDGE * softmax(trust * summed(elpd))
    weights[weights < _LEAST_WEIGHT] = 0
    return weights / weights.sum()


def _sways(term: LeftOut) -> NDArray[np.bool_]:
    """Pareto k alone would also accuse common totals, whose terms a rare draw can hardly move."""
    return term.unreliable & (term.within - term.elpd > _SWAY)


def _sampling_errors(terms: Floats, frequency: Ints) -> Floats:
    """Fixed normal draws of the errors in the sums of `terms` (fits, cells), shape (scenarios, fits)."""
    gaps = terms - terms.mean(axis=0)
    gaps -= (gaps @ frequency / frequency.sum())[:, None]
    variances, axes = np.linalg.eigh((gaps * frequency) @ gaps.T)
    normal = np.random.default_rng(0).standard_normal((_SCENARIOS, len(terms)))
    return np.vstack([normal, -normal]) @ (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
