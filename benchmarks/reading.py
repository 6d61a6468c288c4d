"""`bdd.read` beside `pandas.read_csv` on large files: python -m benchmarks.reading [PART OF A NAME]

Each reading has a process of its own, which imports only its own library. Time is the CPU time of the call,
and memory the peak of the whole process.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import show

ROWS = 5_000_000
SERIES, DAYS = 30_490, 1_913
_CHILD = """
import json, sys, time, warnings
from {library} import {function}
warnings.simplefilter("ignore")
start = time.process_time()
frame = {function}(sys.argv[1], **json.loads(sys.argv[2]))
seconds = time.process_time() - start
# Unlike ru_maxrss, this does not start from the parent's peak.
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([seconds, int(peak.split()[1]) / 1024, {total}]))
"""


def daily(path: Path) -> int:
    """1,000 shops over 5,000 days."""
    totals = np.random.default_rng(0).poisson(2, ROWS)
    days = pd.date_range("2010-01-01", periods=ROWS // 1000).strftime("%Y-%m-%d").tolist()
    with path.open("w") as file:
        file.write("shop,date,units\n")
        for shop, units in enumerate(totals.reshape(1000, -1).tolist()):
            file.writelines(f"shop {shop},{day},{unit}\n" for day, unit in zip(days, units, strict=True))
        file.write(f"Total,,{totals.sum()}\n")
    return int(totals.sum())


def policies(path: Path) -> int:
    """A label and an exposure that hardly ever repeat, and thousands separators in the Total row."""
    rng = np.random.default_rng(0)
    totals, exposure = rng.poisson(2, ROWS), rng.integers(1, 10**6, ROWS)
    with path.open("w") as file:
        file.write("policy,total,exposure\n")
        file.writelines(map("P{},{},0.{:06}\n".format, range(ROWS), totals.tolist(), exposure.tolist()))
        file.write(f'Total,"{totals.sum():,}","{exposure.sum() / 1e6:,.2f}"\n')
    return int(totals.sum())


def counts(path: Path) -> int:
    """As little as a file can hold, where pandas is at its quickest."""
    totals = np.random.default_rng(0).poisson(2, ROWS)
    with path.open("w") as file:
        file.write("id,total\n")
        file.writelines(map("{},{}\n".format, range(ROWS), totals.tolist()))
        file.write(f"Total,{totals.sum()}\n")
    return int(totals.sum())


def wide(path: Path) -> int:
    """The shape of the sales table of the M5 competition."""
    rng = np.random.default_rng(0)
    written = np.array([str(count) for count in range(1000)], object)
    total = 0
    with path.open("w") as file:
        file.write("id,item_id,dept_id,cat_id,store_id,state_id,")
        file.write(",".join(f"d_{day + 1}" for day in range(DAYS)) + "\n")
        for row in range(SERIES):
            sales = rng.poisson(rng.gamma(0.5, 2), DAYS)
            item, store = f"FOODS_{row % 3}_{row % 3049:04}", f"CA_{row // 3049}"
            file.write(f"{item}_{store},{item},FOODS_{row % 3},FOODS,{store},CA,")
            file.write(",".join(written[sales].tolist()) + "\n")
            total += int(sales.sum())
    return total


CASES: dict[str, tuple[Callable[[Path], int], dict[str, Any]]] = {
    "5,000,000 counts and a Total row": (counts, {}),
    "5,000,000 policies and a Total row": (policies, {}),
    "5,000,000 daily rows by shop and a Total row": (daily, {"by": "shop"}),
    "wide, 30,490 x 1,913": (wide, {"by": "id"}),
}


def measure(library: str, function: str, total: str, path: Path, options: dict[str, Any]) -> list[float]:
    code = _CHILD.format(library=library, function=function, total=total)
    return json.loads(subprocess.check_output([sys.executable, "-c", code, path, json.dumps(options)]))


def main(part: str = "") -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (write, options) in CASES.items():
            if part not in name:
                continue
            total = write(path)
            their_time, their_memory, _ = measure("pandas", "read_csv", "0", path, {})
            time, memory, found = measure("bdd", "read", "int(frame['total'].sum())", path, options)
            if found != total:
                raise SystemExit(f"{name}: the totals sum to {found}, and not to {total}.")
            rows.append(
                {"File": name, "pandas, s": their_time, "bdd, s": time, "Time ratio": time / their_time}
                | {"pandas, MiB": their_memory, "bdd, MiB": memory, "Memory ratio": memory / their_memory}
            )
    show("Reading large files", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
