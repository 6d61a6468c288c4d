"""How the command ends: with a message and an exit status, never a traceback."""

from __future__ import annotations

import io
import os
import sys
import warnings
from typing import Any

import click

from bdd.cli.flags import respelled
from bdd.errors import FitWarning, InputError

NOT_CONVERGED = 3


class BadInput(click.ClickException):
    """The status that click gives to bad usage, without the usage text."""

    exit_code = 2


class Commands(click.Group):
    """Runs subcommands so that messages spell options as flags, and errors become exit statuses."""

    def invoke(self, ctx: click.Context) -> Any:
        # A user's text must not crash a terminal that cannot show it.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        typed = [*ctx.args, *map(os.path.basename, ctx.args)]
        try:
            # The commands print these warnings as notes.
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                return super().invoke(ctx)
        except InputError as error:
            raise BadInput(respelled(str(error), typed)) from error
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("BDD_DEBUG"):
                raise
            raise click.ClickException(
                f"{type(error).__name__}: {error}\nSet BDD_DEBUG=1 to see where this happened."
            ) from error
