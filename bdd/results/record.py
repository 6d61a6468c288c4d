"""The record of a fit. Every result is a function of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar

from bdd.data.observations import Observations
from bdd.data.tables.intake import Labels
from bdd.law.amounts.basis import Basis
from bdd.law.sizes import Sizes
from bdd.law.tables import WORKING_FLOATS, Floats, Ints, slices
from bdd.mcmc.sampling import Draws
from bdd.mcmc.settings import Settings
from bdd.rates.predictor import Predictor
from bdd.results.budget import spaced
from bdd.results.rate_model import RateModel, SteadyRate
from bdd.results.real_sizes import RealSizes
from bdd.results.size_model import SizeModel
from bdd.results.varying import VaryingRate
from bdd.results.versions import versions
from bdd.results.whole_sizes import WholeSizes

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Fit:
    """The data, the options and the draws, with the two models through which results read the draws."""

    data: Observations
    settings: Settings
    draws: Draws
    versions: dict[str, str] = field(default_factory=versions)
    predictor: Predictor = field(default_factory=Predictor)  # without terms, the rate is steady
    memory: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)  # see `remembered`

    @property
    def labels(self) -> Labels:
        return self.data.labels

    @cached_property
    def rate(self) -> RateModel:
        if not self.predictor.varies:
            return SteadyRate(self.data, self.draws.flat("rate"))
        return VaryingRate(self.data, self.predictor, self.draws, self.settings.seed)

    @cached_property
    def sizes(self) -> SizeModel:
        support, share = self.draws.sizes, self.draws.flat("jump_prob")
        return RealSizes(support, share) if isinstance(support, Basis) else WholeSizes(support, share)

    @property
    def bins(self) -> Sizes:
        """For what is said of whole sizes only."""
        assert isinstance(self.draws.sizes, Sizes)
        return self.draws.sizes

    @property
    def basis(self) -> Basis:
        """For what is said of continuous sizes only."""
        assert isinstance(self.draws.sizes, Basis)
        return self.draws.sizes

    @property
    def unit_unknown(self) -> bool:
        """Whether the sizes' draws mean nothing, as no total shows in which unit the amounts are."""
        return isinstance(self.draws.sizes, Basis) and not self.data.totals[self.data.informative].any()

    def log_likelihood(self, draws: Ints, cells: Ints | slice = slice(None)) -> Floats:
        """Of one observation in each of these ``rate.cells``, with its recorded events: (draws, cells)."""
        data = self.rate.cells
        counts = self.rate.observed(draws, cells)
        events = None if data.events is None else data.cell_events[cells]
        return self.sizes.log_probability(data.totals[cells], data.censored[cells], counts, events)

    def likelihood_cost(self, cells: Ints | slice = slice(None)) -> float:
        """The work of `log_likelihood` for one draw."""
        data, counts = self.rate.cells, self.rate.observed(spaced(len(self.draws), 8), cells)
        return self.sizes.cost(data.totals[cells], data.censored[cells], counts)


def in_parts(cells: Ints, draws: int) -> Iterator[Ints]:
    """So few cells at a time that a number for each of them and each draw takes little memory."""
    return (cells[part] for part in slices(len(cells), WORKING_FLOATS // 4 // draws))


def remembered(function: Callable[..., T]) -> Callable[..., T]:
    """Compute ``function(fit, *arguments)`` once for each fit. Keyword arguments must not affect it."""

    @wraps(function)
    def recall(fit: Fit, *arguments: Any, **aside: Any) -> T:
        key = (function.__qualname__, *arguments)
        if key not in fit.memory:
            fit.memory[key] = function(fit, *arguments, **aside)
        return fit.memory[key]

    return recall
