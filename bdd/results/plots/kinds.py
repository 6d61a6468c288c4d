"""The pictures that `Posterior.plot` offers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bdd.data.scalars import choice
from bdd.results.plots.diagnostics import draw_rootogram, draw_trace
from bdd.results.plots.effects import draw_course, draw_effects
from bdd.results.plots.rates import draw_rates
from bdd.results.plots.sizes import draw_density, draw_sizes
from bdd.results.record import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BY_SIZE = {"whole": draw_rates, "continuous": draw_density}


def plot(fit: Fit, ax: Any, kind: str, prob: float, truth: Any, estimates: Any, quantity: str) -> Axes:
    by_size = _BY_SIZE[fit.settings.sizes]
    kinds = {
        "nu": lambda: by_size(ax, fit, kind, prob, truth, estimates),
        "jump_prob": lambda: by_size(ax, fit, kind, prob, truth, estimates),
        "sizes": lambda: draw_sizes(ax, fit, prob, truth, estimates),
        "rate": lambda: draw_course(ax, fit, prob),
        "effects": lambda: draw_effects(ax, fit, prob),
        "rootogram": lambda: draw_rootogram(ax, fit, prob),
        "trace": lambda: draw_trace(ax, fit, quantity),
    }
    return kinds[choice("kind", kind, kinds)]()
