"""A real cluster of two worker processes on loopback."""

import json
import os
import signal
import threading
import time

import numpy as np
import pandas as pd
from click.testing import CliRunner
from distributed import Client, LocalCluster, get_task_stream

import bdd
from bdd.cli import main


def test_dask_gives_the_local_table_though_a_worker_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())  # Dask sets thread limits in its parent too
    totals = np.random.default_rng(0).poisson([0.5, 0.2], (48 * 30, 2)) @ [1, 3]
    frame = pd.DataFrame({"part": np.repeat(np.arange(48), 30), "total": totals})
    options = {"by": "part", "seed": 0, "draws": 1000, "progressbar": False}
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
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
