"""Run the command as ``python -m bdd``."""

from bdd.cli import main

if __name__ == "__main__":
    main(prog_name="bdd")
