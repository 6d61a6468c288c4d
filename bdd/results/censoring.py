"""What censored totals hide: events whose size the data bound from below only."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bdd.results.budget import affordable, spaced
from bdd.results.record import Fit, in_parts, remembered

_MOST_DRAWS = 400


class Hidden(NamedTuple):
    limit: float  # the least total at which a row is censored
    share: float  # of all events, those that could be of any size from their row's limit on


@remembered
def hidden_events(fit: Fit) -> Hidden | None:
    """None if no total is censored.

    An event that reaches its row's limit alone leaves the same record whatever its size. Such events are
    Poisson, and each makes the row censored: so a censored row expects their mean over its own probability.
    """
    data = fit.rate.cells
    censored = np.flatnonzero(data.informative & data.censored & (data.totals > 0))
    if not len(censored):
        return None
    draws = spaced(len(fit.draws), _MOST_DRAWS)
    draws = draws[affordable(len(draws), 10 * fit.likelihood_cost(censored), fewest=20)]
    events = np.zeros(len(draws))
    for cells in in_parts(censored, len(draws)):
        counts, recorded = fit.rate.observed(draws, cells), data.cell_events[cells]
        with np.errstate(divide="ignore", under="ignore"):
            number = np.where(
                recorded < 0, np.log(counts.mean), np.log(np.abs(recorded)) + counts.log_pmf(np.abs(recorded))
            )
            expected = number + np.log(fit.sizes.reaching(draws, data.totals[cells]))
            events += np.exp(expected - fit.log_likelihood(draws, cells)) @ data.frequency[cells]
    share = events / (fit.draws.flat("rate")[draws] * data.total_exposure)
    return Hidden(data.totals[censored].min().item(), float(np.minimum(share, 1).mean()))
