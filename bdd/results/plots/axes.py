"""Labels, ticks and legends that the pictures share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bdd import style, wording
from bdd.data.tables.intake import Labels
from bdd.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_NAME = 28


def checked_axes(ax: Any) -> Axes:
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        hint = f"To choose the picture, write kind={ax!r}." if isinstance(ax, str) else "Pass one, or None."
        raise InputError(f"ax={ax!r:.60} is not a Matplotlib Axes. {hint}")
    return style.axes(ax)


def name_of(labels: Labels, role: str) -> str:
    return drawable(labels.get(role, ""))


def drawable(name: str, longest: int = _LONGEST_NAME) -> str:
    """A user's name for something, shortened to fit. Empty if the font would draw it as boxes."""
    from matplotlib import font_manager, rcParams

    name = " ".join(name.split())
    name = name if len(name) <= longest else f"{name[: longest - 3]}..."
    if name.isascii():
        return name if name.isprintable() else ""
    families = (font_manager.FontProperties(family=[family]) for family in rcParams["font.family"])
    fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]
    return name if all(any(font.get_char_index(ord(c)) for font in fonts) for c in name) else ""


def titled(quantity: str, labels: Labels) -> str:
    """An axis label for something measured in the unit of the totals."""
    name = name_of(labels, "total")
    return f"{quantity} ({name})" if name else quantity


def per_exposure(labels: Labels) -> str:
    return f"events per unit of {name_of(labels, 'exposure') or 'exposure'}"


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label the axes as plain text, whatever dollar signs they hold, and put the legend clear of the data."""
    ax.set_xlabel(xlabel, parse_math=False, usetex=False)
    ax.set_ylabel(ylabel, parse_math=False, usetex=False)
    labels = ax.get_legend_handles_labels()[1]
    # Above the axes is the place for a title, so room is made inside them.
    columns = 3 if sum(map(len, labels)) > 50 else len(labels)
    if _inches(ax) < 4.5:
        columns = min(columns, 2)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(ax.get_ylim())
    room = 1.03 + 0.1 * math.ceil(len(labels) / columns)
    ax.set_ylim(top=scale.inverted().transform([low + (high - low) * room])[0], auto=None)
    ax.legend(
        frameon=False, fontsize="small", loc="upper right", ncols=columns, borderaxespad=0, columnspacing=1.2
    )
    return ax


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi


def whole_ticks(ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(nbins="auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter("{x:,.0f}")


def amount_axis(ax: Axes, logarithmic: bool) -> None:
    """Ticks in plain numbers, however large. Call it once the data are drawn."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    if logarithmic:
        ax.set_xscale("log")
        low, high = ax.get_xlim()
        room = max(int(1.4 * _inches(ax)), 3)
        fine = 3 * math.log10(high / low) <= room
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if fine else LogLocator(numticks=room))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(max(int(_inches(ax)), 3)))
    ax.xaxis.set_major_formatter(lambda value, _: wording.brief(value))


def named_ticks(ax: Axes, names: Sequence[str]) -> None:
    """A tick for each class, at 0, 1, ...; slanted and thinned where they would collide."""
    step = math.ceil(len(names) / (6.5 * _inches(ax)))
    shown = names[::step]
    slant: dict[str, Any] = {}
    if max(map(len, shown)) * len(shown) > 11 * _inches(ax):
        slant = {
            "rotation": 60,
            "ha": "right",
            "rotation_mode": "anchor",
            "va": "center",
            "fontsize": "small",
        }
    ax.set_xticks(range(0, len(names), step), shown, **slant)
