"""A real cluster of two worker processes on loopback."""

import json
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster, get_task_stream

import bdd
from bdd.batch import worker
from bdd.cli import main

pytestmark = pytest.mark.slow


@pytest.fixture
def start_cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())  # Dask sets thread limits in its parent too
    return lambda **options: LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
        **options,
    )


@pytest.mark.parametrize("loss", ["restart", "close the cluster", "close the client"])
def test_a_lost_cluster_leaves_a_run_that_resumes(loss, start_cluster, tmp_path, monkeypatch):
    frame, out = (
        pd.DataFrame({"part": np.repeat(np.arange(8), 4), "total": [0, 1, 0, 2] * 8}),
        tmp_path / "run",
    )
    options = {"by": "part", "seed": 0, "progressbar": False}
    fit_series, fitted, stuck, over = worker._fit_series, [], threading.Event(), threading.Event()

    def stick_at_the_fourth(*series):
        if len(fitted) == 3:
            stuck.set()
            over.wait(60)
        fitted.append(1)
        return fit_series(*series)

    def lose():
        stuck.wait(60)
        while len(list(out.glob("batch-*"))) < 3 and not over.is_set():
            time.sleep(0.02)
        threading.Timer(0.5, over.set).start()  # a worker closes only once its thread is free
        restart = partial(client.restart, wait_for_workers=False)
        {"restart": restart, "close the cluster": cluster.close, "close the client": client.close}[loss]()

    monkeypatch.setattr(worker, "_fit_series", stick_at_the_fourth)
    with start_cluster(n_workers=1, processes=False) as cluster, Client(cluster, timeout=2) as client:
        loser = threading.Thread(target=lose)
        loser.start()
        try:
            with pytest.raises(BrokenExecutor, match=r"3 of 8 series are stored in .* Repeat the call"):
                bdd.fit_many(frame, executor=client.get_executor(pure=False), out=out, **options)
        finally:
            over.set()
            loser.join()
    monkeypatch.setattr(worker, "_fit_series", fit_series)
    pd.testing.assert_frame_equal(bdd.fit_many(frame, out=out, **options), bdd.fit_many(frame, **options))


def test_dask_gives_the_local_table_though_a_worker_is_killed(start_cluster, tmp_path):
    totals = np.random.default_rng(0).poisson([0.5, 0.2], (48 * 30, 2)) @ [1, 3]
    frame = pd.DataFrame({"part": np.repeat(np.arange(48), 30), "total": totals})
    options = {"by": "part", "seed": 0, "draws": 1000, "progressbar": False}
    cluster = start_cluster(n_workers=2)
    out, over, stored_at_kill = tmp_path / "run", threading.Event(), []

    def kill_a_busy_worker():
        while not over.is_set():
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and list(out.glob("batch-*")):
                os.kill(pids[busy[0]], signal.SIGKILL)
                stored_at_kill.append(len(list(out.glob("batch-*"))))
                return
            time.sleep(0.02)

    with cluster, Client(cluster) as client:
        pids = client.run(os.getpid)
        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            remote = bdd.fit_many(frame, executor=client.get_executor(pure=False), out=out, **options)
        finally:
            over.set()
            killer.join()
        frame[frame["part"] < 2].to_csv(tmp_path / "parts.csv", index=False)
        line = [
            "fit",
            str(tmp_path / "parts.csv"),
            "--by",
            "part",
            "--seed",
            "0",
            "--draws",
            "1000",
            "--json",
        ]
        with get_task_stream(client) as tasks:
            printed = CliRunner().invoke(main, [*line, "--scheduler", cluster.scheduler_address]).stdout
    assert len(tasks.data) == 2
    assert [row["mean"] for row in json.loads(printed)["summary"]] == remote["mean"][
        remote["part"] < 2
    ].tolist()
    assert 0 < stored_at_kill[0] < len(list(out.glob("batch-*")))
    pd.testing.assert_frame_equal(remote, bdd.fit_many(frame, **options), check_exact=True)
