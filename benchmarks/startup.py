"""How long a new process takes, against importing what it builds on: ``python -m benchmarks.startup``.

Run it on an idle machine. Each case starts with an empty cache of compiled code.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bdd
from benchmarks.common import show

REPEATS = 3
PANDAS, JAX = "import pandas", "import jax, pandas"
FROM_PYTHON = "import bdd; print(bdd.fit(bdd.datasets.plants(), seed=1).summary())"
REPORT = "bdd report plants.csv --seed 1 --out plants.html"
CASES = [  # what runs, what it is set against, and the target for the ratio
    ("bdd --help", PANDAS, 1.7),
    ("bdd inspect plants.csv", PANDAS, 1.7),
    ("bdd fit plants.csv --seed 1", JAX, 2),
    (FROM_PYTHON, JAX, 2),
    (REPORT, JAX, 5),
    (f"{REPORT} --prior auto", JAX, 5),
]


def seconds(line: str, folder: str, cache: int) -> tuple[float, float]:
    """The wall time and the CPU time of a command, or of a line of Python, in a process of its own."""
    arguments = ["-m", *line.split()] if line.startswith("bdd") else ["-c", line]
    # With bytecode, as after an installation, and without JAX's own cache.
    left_out = ("PYTHONDONTWRITEBYTECODE", "JAX_COMPILATION_CACHE_DIR")
    variables = {name: value for name, value in os.environ.items() if name not in left_out}
    variables |= {"BDD_CACHE_DIR": f"cache-{cache}", "PYTHONPATH": str(Path(bdd.__file__).parents[1])}
    start, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=variables, capture_output=True, check=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "plants.csv"), bdd.datasets.plants(), "%d", header="total", comments="")
        for cache, (line, yardstick, target) in enumerate(CASES):
            first = seconds(line, folder, cache)
            pairs = [[seconds(each, folder, cache) for each in (line, yardstick)] for _ in range(REPEATS)]
            later, imports = np.median(pairs, axis=0)
            rows.append(
                {
                    "case": line,
                    "over": yardstick,
                    "seconds": later[0],
                    "ratio": later[0] / imports[0],
                    "target": target,
                    "CPU ratio": later[1] / imports[1],
                    "first process, ratio": first[0] / imports[0],
                    "its CPU ratio": first[1] / imports[1],
                }
            )
    show("A new process", rows)


if __name__ == "__main__":
    main()
