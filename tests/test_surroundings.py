"""A fit is the same whatever the calling program has set up around it."""

import io
import os
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr

import jax
import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.files import atomic
from bdd.native import machine

KICKS = bdd.datasets.horse_kicks()


def fits():
    frame = pd.DataFrame({"part": "a", "total": KICKS})
    return bdd.fit(KICKS, seed=1).summary(), bdd.fit_many(frame, "part", seed=1, predict=1)


@pytest.fixture(scope="module")
def usual():
    return fits()


@contextmanager
def everywhere(name, value):
    """Set an option of JAX for all threads, as its environment variable does."""
    before = getattr(jax.config, name)
    jax.config.update(name, value)
    try:
        yield
    finally:
        jax.config.update(name, before)


def closed():
    with io.StringIO() as stream:
        return stream


SURROUNDINGS = {
    "errstate": lambda: np.errstate(all="raise"),
    "no stderr": lambda: redirect_stderr(None),
    "closed stderr": lambda: redirect_stderr(closed()),
    "disable_jit": lambda: everywhere("jax_disable_jit", True),
    "debug_infs": lambda: everywhere("jax_debug_infs", True),
    "debug_nans": lambda: everywhere("jax_debug_nans", True),
    "transfer_guard": lambda: jax.transfer_guard("disallow"),
    "mesh": lambda: jax.set_mesh(jax.make_mesh((1,), ("x",), (jax.sharding.AxisType.Explicit,))),
}


@pytest.mark.xla
@pytest.mark.parametrize("name", SURROUNDINGS)
def test_settings_of_the_caller_change_nothing(name, usual):
    with SURROUNDINGS[name]():
        found = fits()
    for table, expected in zip(found, usual, strict=True):
        pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.xla
def test_a_fit_inside_jit_runs_at_once_unless_its_data_are_traced(usual):
    def scaled(x):
        return x * float(bdd.fit(KICKS, seed=1).summary().loc["rate", "mean"])

    assert float(jax.jit(scaled)(2.0)) == pytest.approx(2 * usual[0].loc["rate", "mean"])
    with pytest.raises(bdd.InputError, match="jit"):
        jax.jit(bdd.fit)(KICKS)


def test_a_warning_points_at_the_caller():
    with pytest.warns(bdd.FitWarning) as one:
        bdd.fit(KICKS, draws=5, seed=1)
    with pytest.warns(bdd.FitWarning) as many:
        bdd.fit_many(pd.DataFrame({"part": "a", "total": KICKS}), "part", draws=5, seed=1)
    assert {warning.filename for warning in (*one, *many)} == {__file__}


@pytest.mark.slow
@pytest.mark.xla
def test_jax_without_a_cpu_gets_the_remedy():
    script = "import bdd; bdd.fit([0, 1, 2])"
    environment = os.environ | {"JAX_PLATFORMS": "cuda"}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True).stderr
    assert "Set JAX_PLATFORMS=cuda,cpu" in printed.decode().splitlines()[-1]


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {"cpu.max": "max 100000\n"}, np.inf),
        ("0::/pod/job", {"pod/job/cpu.max": "400000 100000", "pod/cpu.max": "200000 100000"}, 2),
        (
            "2:memory:/docker/1f\n1:cpu,cpuacct:/docker/1f",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000\n", "cpu,cpuacct/cpu.cfs_period_us": "100000\n"},
            0.5,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, np.inf),
        (None, {}, np.inf),
    ],
)
def test_a_containers_quota_limits_the_threads(groups, files, quota, tmp_path, monkeypatch):
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        if text is not None:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
    assert machine.cpu_quota(tmp_path) == quota
    monkeypatch.setattr(machine, "cpu_quota", lambda: quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert machine.cores() == min(np.ceil(quota), 64)


@pytest.mark.parametrize("refusals", [2, 99], ids=["by a virus scanner", "by a spreadsheet"])
def test_replacing_a_file_that_windows_holds_open(refusals, tmp_path, monkeypatch):
    replace, tries, path = os.replace, iter(range(100)), tmp_path / "rates.csv"

    def as_on_windows(source, target):
        if next(tries) < refusals:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    def write():
        with atomic.replacing(path) as temporary:
            temporary.write_text("new")

    path.write_text("old")
    monkeypatch.setattr(os, "replace", as_on_windows)
    if refusals == 2:
        write()
    else:
        with pytest.raises(bdd.InputError, match=r"rates.csv: it is open in another program"):
            write()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new" if refusals == 2 else "old"]
