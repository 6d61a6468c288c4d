"""The colours and axes that every picture shares. Matplotlib is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The Okabe-Ito palette stays distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
GREY = "#666666"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY)


def axes(ax: Axes | None = None) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    return ax
