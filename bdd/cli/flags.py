"""Flags that stand for keyword arguments of the library, and its messages respelled to name them."""

from __future__ import annotations

import functools
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from bdd.errors import FitWarning, InputError
from bdd.mcmc.settings import KERNELS, PRIORS

Command = Callable[..., Any]


def flag_group(group: str, options: dict[str, dict[str, Any]]) -> Callable[[Command], Command]:
    """Add a flag for each of `options`. The command gets those that were given as one dict, named `group`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(*before: Any, **arguments: Any) -> Any:
            values = {name: arguments.pop(name) for name in options}
            given = {name: value for name, value in values.items() if value not in (None, ())}
            return command(*before, **{group: given}, **arguments)

        for name, settings in reversed(options.items()):
            spelling = f"--{name}/--no-{name}" if settings.get("is_flag") else flag(name)
            click.option(spelling, default=None, **settings)(run)
        return run

    return decorate


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _whole(metavar: str, text: str) -> dict[str, Any]:
    return {"type": int, "metavar": metavar, "help": text}


model_flags = flag_group(
    "model",
    {
        "prior": {
            "type": click.Choice(list(PRIORS)),
            "help": "sparse (the default) for a few distinct sizes, smooth for sizes that taper off.",
        },
        "max_jump": _whole("SIZE", "The largest size. Default: the largest total."),
        "min_jump": _whole("SIZE", "The smallest size. A negative one allows totals of either sign."),
        "pool_above": _whole("SIZE", "Larger sizes share rates in widening bins. Default: automatic."),
        "kernel": {
            "type": click.Choice(list(KERNELS)),
            "help": "diophantine is the published, slow sampler.",
        },
        "chains": _whole("N", "Default: 4."),
        "draws": _whole("N", "Draws for each chain. Default: until the chains converge."),
        "tune": _whole("N", "Warm-up sweeps for each chain."),
        "seed": _whole("N", "The same seed gives the same result. Default: a random one, which is shown."),
    },
)
prob_flag = click.option(
    "--prob", type=float, default=0.95, show_default=True, help="The probability of the intervals."
)
progress_flag = click.option(
    "--progress/--no-progress",
    default=lambda: sys.stderr.isatty(),
    help="Show progress on standard error. Default: in a terminal.",
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

_KEYWORD = re.compile(
    r"(?<![\w'/\\.-])(?:(max_jump|min_jump|pool_above|kernel|chains|draws|tune|seed|prob|predict)="
    r"|(max_jump|min_jump|pool_above)\b)"
)


def respelled(message: str) -> str:
    """A message of the sampler, with flags for its keywords.

    Examples
    --------
    >>> respelled("Allow negative sizes with min_jump, such as min_jump=-3.")
    'Allow negative sizes with --min-jump, such as --min-jump -3.'
    """
    return _KEYWORD.sub(lambda found: f"{flag(found[1])} " if found[1] else flag(found[2]), message)


@contextmanager
def in_flag_terms() -> Iterator[None]:
    """Respell the library's errors, and hold back its warnings, which the command prints as notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        try:
            yield
        except InputError as error:
            raise InputError(respelled(str(error))) from error
