"""What censored totals hide: events whose size the data bound from below only."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bdd.results.budget import affordable, spaced
from bdd.results.record import Fit, in_parts, remembered

_MOST_DRAWS = 400


class Hidden(NamedTuple):
    limit: int  # the least total at which a row is censored
    share: float  # of all events, those that could be of any size from their row's limit on


@remembered
def hidden_events(fit: Fit) -> Hidden | None:
    """None if no total is censored.

    An event that reaches its row's limit alone leaves the same record whatever its size. Such events are
    Poisson, and each makes the row censored: so a censored row expects their mean over its own probability.
    """
    data, bins = fit.rate.cells, fit.sizes.bins
    censored = np.flatnonzero(data.informative & data.censored & (data.totals > 0))
    if not len(censored):
        return None
    draws = spaced(len(fit.draws), _MOST_DRAWS)
    draws = draws[affordable(len(draws), 10 * fit.likelihood_cost(censored), fewest=20)]
    reaching = np.cumsum(np.pad(bins.expand(fit.sizes.share[draws]), [(0, 0), (0, 1)])[:, ::-1], axis=1)[
        :, ::-1
    ]
    events = np.zeros(len(draws))
    for cells in in_parts(censored, len(draws)):
        expected = (
            fit.rate.observed(draws, cells).mean
            * reaching[:, np.searchsorted(bins.jumps, data.totals[cells])]
        )
        with np.errstate(divide="ignore", under="ignore"):
            events += np.exp(np.log(expected) - fit.log_likelihood(draws, cells)) @ data.frequency[cells]
    share = events / (fit.draws.flat("rate")[draws] * data.total_exposure)
    return Hidden(int(data.totals[censored].min()), float(np.minimum(share, 1).mean()))
