"""Flags that stand for keyword arguments of the library, and its messages respelled to name them."""

from __future__ import annotations

import ast
import functools
import re
import shlex
import sys
from collections.abc import Callable, Iterable
from typing import Any

import click

Command = Callable[..., Any]
_KEYWORDS = {"prob", "predict", "horizon"}  # and those of every `flag_group`
_TEXT = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_VALUE = rf"{_TEXT}|[-+\w]+(?:\.\d[-+\w]*)?"
_OPTION = rf"(?<![\w/\\.-])(?P<name>\w+(?==)|\w+_\w+)(?:=(?P<value>{_VALUE}|\[(?:(?:{_VALUE})(?:, )?)+\])?)?"


def flag_group(group: str, options: dict[str, dict[str, Any]]) -> Callable[[Command], Command]:
    """Add a flag for each of `options`. The command gets those that were given as one dict, named `group`."""
    _KEYWORDS.update(options)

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
        "rate": {
            "metavar": "FORMULA",
            "help": "Let the rate vary: auto, or terms such as 'trend() + weekday() + promo + (1 | shop)'.",
        },
        "sizes": {
            "type": click.Choice(["whole", "continuous"]),
            "help": "continuous is for amounts, such as money or rain. Default: whole.",
        },
        "prior": {
            "type": click.Choice(["sparse", "smooth", "dirichlet", "auto"]),
            "help": "auto (the default with --rate) lets the data choose. sparse (else the default) suits "
            "a few sizes, smooth a taper.",
        },
        "max_jump": _whole("SIZE", "The largest size. Default: the largest total."),
        "min_jump": _whole("SIZE", "The smallest size. A negative one allows totals of either sign."),
        "pool_above": _whole("SIZE", "Larger sizes share rates in widening bins. Default: automatic."),
        "kernel": {
            "type": click.Choice(["collapsed", "diophantine"]),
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
    default=lambda: sys.stderr is not None and sys.stderr.isatty(),
    help="Show progress on standard error. Default: in a terminal.",
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def respelled(message: str, typed: Iterable[str] = ()) -> str:
    """A message of the library, with flags for its keywords. Quoted text stays, and so does what was `typed`.

    Examples
    --------
    >>> respelled("Is 'seed=1' a total? Pass by=['a', 'b c'] or wide=False, and see min_jump.")
    "Is 'seed=1' a total? Pass --by a --by 'b c' or --no-wide, and see --min-jump."
    """
    kept = [re.escape(word) for word in typed if re.search(_OPTION, word)]
    return re.sub("|".join([_TEXT, *kept, _OPTION]), _as_flag, message)


def _as_flag(found: re.Match[str]) -> str:
    name, value = found["name"], found["value"]
    if name not in _KEYWORDS:
        return found[0]
    if value in (None, "True", "False"):
        return flag(f"no_{name}" if value == "False" else name)
    words = (ast.literal_eval(word) if word[0] in "'\"" else word for word in re.findall(_VALUE, value))
    # A word that looks like an option gets quotes, so that respelling twice does no harm.
    shown = (repr(word) if re.search("=|_jump|_above", word) else shlex.quote(word) for word in words)
    return " ".join(f"{flag(name)} {word}" for word in shown)
