"""The `bdd` command. Each subcommand has its own file.

Help and `bdd inspect` must not wait for JAX or SciPy, so a subcommand imports what needs them as it runs.
"""

import click

from bdd._version import __version__
from bdd.cli.fit import fit
from bdd.cli.inspect import inspect
from bdd.cli.report import report
from bdd.cli.status import Commands

__all__ = ["main"]


@click.group(
    cls=Commands, commands=[fit, inspect, report], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="bdd")
def main() -> None:
    """From totals per period, infer how often events happen and how large each is.

    \b
    Examples:
      bdd inspect sales.csv
      bdd fit policies.xlsx --total claims --exposure years
      bdd fit parts.csv --by part --csv rates.csv
      bdd report sales.csv

    \b
    Exit status:
      0  success
      1  a fault in bdd or the system, or an interruption
      2  bad input or usage
      3  a fit did not converge; with --by, some series did not, or could not be fitted
    """
