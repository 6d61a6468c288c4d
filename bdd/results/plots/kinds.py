"""The pictures that `Posterior.plot` offers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bdd.data.scalars import choice
from bdd.results.plots.diagnostics import draw_rootogram, draw_trace
from bdd.results.plots.effects import draw_course, draw_effects
from bdd.results.plots.rates import draw_rates
from bdd.results.record import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(fit: Fit, ax: Any, kind: str, prob: float, truth: Any, estimates: Any, quantity: str) -> Axes:
    kinds = {
        "nu": lambda: draw_rates(ax, fit, kind, prob, truth, estimates),
        "jump_prob": lambda: draw_rates(ax, fit, kind, prob, truth, estimates),
        "rate": lambda: draw_course(ax, fit, prob),
        "effects": lambda: draw_effects(ax, fit, prob),
        "rootogram": lambda: draw_rootogram(ax, fit, prob),
        "trace": lambda: draw_trace(ax, fit, quantity),
    }
    return kinds[choice("kind", kind, kinds)]()
