"""How much each prior of a mixture counts, from how well it predicts observations that were left out."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax

from bdd.data.observations import Observations
from bdd.law.tables import Floats, Ints
from bdd.mcmc.sampling import Mixture
from bdd.priors.auto import Auto
from bdd.priors.base import Prior
from bdd.results.loo import LeftOut, left_out
from bdd.results.record import Fit

FEW = 20  # totals other than zero, short of which the weights are drawn towards being equal
_SHARPNESS = 3.0  # log odds for each unit of score, where the scores are certain
_DOUBT = 1.25  # the standard error of a difference in elpd is known to be too small
_LEAST_WEIGHT = 0.02  # less would barely move a 95% interval, and is not worth sampling to convergence
_BUDGET_SHARE = 0.1  # for the LOO of one prior, which is then cheaper than its chains
_SCENARIOS = 256


def telling(data: Observations) -> int:
    """How many observations say anything about the sizes."""
    return int(data.frequency @ (data.totals != 0))


def weigh(fits: Mapping[Prior, Fit]) -> Mixture:
    """The weights of fits of the same data under members of `Auto`."""
    terms = [left_out(fit, _BUDGET_SHARE) for fit in fits.values()]
    sharpness = _SHARPNESS * min(telling(next(iter(fits.values())).data) / FEW, 1)
    weights = chances(terms, np.array([Auto.members[prior] for prior in fits]), sharpness)
    weights = np.where(weights < _LEAST_WEIGHT, 0.0, weights)
    shaky = np.any([term.unreliable for term, weight in zip(terms, weights, strict=True) if weight], axis=0)
    named = zip((prior.name for prior in fits), (weights / weights.sum()).tolist(), strict=True)
    return Mixture(dict(sorted(named, key=lambda pair: -pair[1])), int(terms[0].frequency @ shaky))


def chances(terms: list[LeftOut], head_starts: Floats, sharpness: float) -> Floats:
    """For each fit, about the chance that it would score best on another sample like this one.

    A score is elpd less the effective number of parameters. By elpd alone, a prior pays next to nothing for
    rates that it does not need, however many observations there are.
    """
    elpd, frequency = np.array([term.elpd for term in terms]), terms[0].frequency
    scores = 2 * elpd - np.array([term.within for term in terms])
    # An unreliable term errs on the high side, so it may count against its prior but never for it.
    scores = np.where([term.unreliable for term in terms], scores.min(axis=0), scores)
    totals = scores @ frequency + head_starts
    return softmax(sharpness * (totals + _DOUBT * _sampling_errors(elpd, frequency)), axis=1).mean(axis=0)


def _sampling_errors(terms: Floats, frequency: Ints) -> Floats:
    """Fixed normal draws of the errors in the sums of `terms` (fits, cells), shape (scenarios, fits)."""
    gaps = terms - terms.mean(axis=0)
    gaps -= (gaps @ frequency / frequency.sum())[:, None]
    variances, axes = np.linalg.eigh((gaps * frequency) @ gaps.T)
    normal = np.random.default_rng(0).standard_normal((_SCENARIOS, len(terms)))
    return np.vstack([normal, -normal]) @ (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
