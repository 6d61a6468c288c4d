"""Runs that are cut short. The slow series here would each sample for minutes."""

import _thread
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.batch import dispatch, worker

# Batches of three.
FRAME = pd.DataFrame({"part": np.repeat(np.arange(48), 4), "total": [0, 1, 0, 2] * 48})
OPTIONS = {"by": "part", "seed": 0, "progressbar": False}


def stored(out):
    return sorted(entry["series"] for path in out.glob("batch-*") for entry in json.loads(path.read_text()))


@pytest.fixture(scope="module")
def table():
    return bdd.fit_many(FRAME, **OPTIONS)


@pytest.fixture
def listening():
    """A suite that runs in the background inherits an ignored SIGINT, and the run would never end."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("listening")
@pytest.mark.parametrize("phase", ["tune", "draws"])
def test_ctrl_c_stops_threads_in_mid_series_and_keeps_the_start_of_a_batch(
    phase, table, tmp_path, monkeypatch
):
    fit_series, begun = worker._fit_series, []

    def fifth_is_slow(*arguments):
        *series, job = arguments
        begun.append(1)
        if len(begun) == 5:
            job = replace(job, settings=replace(job.settings, **{phase: 10**7}))
            threading.Timer(0.2, _thread.interrupt_main).start()
        return fit_series(*series, job)

    monkeypatch.setattr(worker, "_fit_series", fifth_is_slow)
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt) as caught:
        bdd.fit_many(FRAME, executor=pool, out=tmp_path, **OPTIONS)
    assert (len(begun), stored(tmp_path)) == (5, [0, 1, 2, 3])
    assert "4 of 48 series are stored" in caught.value.__notes__[0]
    pd.testing.assert_frame_equal(bdd.fit_many(FRAME, out=tmp_path, **OPTIONS), table, check_exact=True)


def test_a_worker_that_is_out_of_time_hands_the_rest_back(table, tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "_TURN", -1)
    pd.testing.assert_frame_equal(bdd.fit_many(FRAME, out=tmp_path, **OPTIONS), table, check_exact=True)
    assert len(list(tmp_path.glob("batch-*"))) == 48


def test_a_fault_in_one_batch_loses_no_other(tmp_path, monkeypatch):
    fit_batch, later_is_done = worker.fit_batch, threading.Event()

    def first_fails(panel, job, stop):
        first = panel.keys["part"].iloc[0]
        if first == 0:
            later_is_done.wait(60)
            raise MemoryError
        if first > 3:
            later_is_done.set()
        return fit_batch(panel, job, stop)

    monkeypatch.setattr(dispatch, "fit_batch", first_fails)
    with ThreadPoolExecutor(2) as pool, pytest.raises(MemoryError):
        bdd.fit_many(FRAME, executor=pool, out=tmp_path, **OPTIONS)
    assert stored(tmp_path)[:3] == [3, 4, 5]


def test_an_executor_that_was_shut_down_is_named():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(BrokenExecutor, match=r"takes no more work.*Pass out="):
        bdd.fit_many(FRAME, executor=pool, **OPTIONS)


PROCESSES = """
import dataclasses, multiprocessing, pathlib
from concurrent.futures import ProcessPoolExecutor
import numpy as np, pandas as pd
import bdd
from bdd.batch import worker

fit_series, begun, worker._TURN = worker._fit_series, [], 1e9

def fifth_is_slow(*arguments):
    *series, job = arguments
    begun.append(1)
    if len(begun) == 5:
        job = dataclasses.replace(job, settings=dataclasses.replace(job.settings, draws=10**7))
        pathlib.Path("slow").touch()
    return fit_series(*series, job)

def run(**options):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        frame = pd.DataFrame({"part": np.repeat(np.arange(48), 4), "total": [0, 1, 0, 2] * 48})
        bdd.fit_many(frame, "part", executor=pool, seed=0, **options)

worker._fit_series = fifth_is_slow
"""
forks = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")


@forks
@pytest.mark.slow
@pytest.mark.parametrize("send", ["killpg", "kill"], ids=["to all processes", "to the caller alone"])
def test_ctrl_c_stops_worker_processes(send, tmp_path):
    (scratch := tmp_path / "tmp").mkdir()
    # A suite that runs in the background would hand down an ignored SIGINT.
    hear = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen(
        [sys.executable, "-c", f"{hear}\n{PROCESSES}\nrun(out='run')"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            while process.poll() is None and not (tmp_path / "slow").exists():
                time.sleep(0.02)
            time.sleep(0.3)
            getattr(os, send)(process.pid, signal.SIGINT)
            printed = process.communicate(timeout=60)[1].decode()
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    assert "KeyboardInterrupt\n4 of 48 series are stored" in printed
    assert stored(tmp_path / "run") == [0, 1, 2, 3]
    assert list(scratch.iterdir()) == []


@forks
@pytest.mark.slow
@pytest.mark.xla
def test_a_fork_after_jax_has_started_is_refused_and_spoils_no_run(tmp_path):
    script = f"{PROCESSES}\nimport jax; jax.numpy.ones(2).sum()\nrun(out='run')"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=120)
    assert "InputError: This process was forked" in done.stderr.decode()
    assert "get_context('spawn')" in done.stderr.decode()
    assert stored(tmp_path / "run") == []
