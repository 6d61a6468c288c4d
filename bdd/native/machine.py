"""What this process can compute on."""

from __future__ import annotations

import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

import jax
from numpy._core._multiarray_umath import __cpu_features__

from bdd.errors import InputError
from bdd.native.forks import forked_from_jax

_MODEL_FIELDS = ("vendor_id", "cpu family", "model", "stepping", "flags", "Features", "CPU ")  # x86 and Arm


def cpu() -> Any:
    """JAX's CPU device, or an error that says how to get one that works."""
    if forked_from_jax():
        raise InputError(
            "This process was forked after JAX had started, so it would hang. Start worker processes by "
            "spawn: ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
        )
    platforms = jax.config.jax_platforms  # type: ignore[attr-defined]
    if platforms and "cpu" not in platforms.split(","):
        raise InputError(
            f"bdd computes on the CPU, which JAX_PLATFORMS={platforms} leaves out. "
            f"Set JAX_PLATFORMS={platforms},cpu before starting Python, or unset it."
        )
    return jax.local_devices(backend="cpu")[0]


@cache
def processor() -> list[str]:
    """The CPU's model and features. Where the system does not list them, the machine's name stands in."""
    model = []
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        model = [line for line in takewhile(str.strip, lines) if line.startswith(_MODEL_FIELDS)]
    features = [name for name, present in __cpu_features__.items() if present]
    return [platform.machine(), *(model or [platform.processor(), platform.node()]), *features]


def cores() -> int:
    """How many cores this process may use, by its affinity and by a container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The least number of cores' time that a Linux control group grants this process; infinite if none."""
    quotas = [math.inf]
    for folder in _control_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no such file, or the quota "max"
                time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                quotas += [time / period] if time > 0 else []
    return min(quotas)


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's groups and of all above them, of which a container sees only the top."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                yield from (root / "sys/fs/cgroup" / controllers / part for part in (group, *group.parents))
