"""Keep an executor supplied with batches, and lose no finished series however the run ends.

Ctrl-C stops the workers on this machine in mid-series, and waits up to three seconds to store what they have
finished. Workers elsewhere finish their turn unheard.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue

import numpy as np

from bdd.batch.series import Panel
from bdd.batch.stop import Stop
from bdd.batch.worker import Job, Result, fit_batch

_IN_FLIGHT = 1024  # batches: enough to keep a cluster busy, without queueing a copy of a huge table
_GRACE = 3.0  # seconds for workers to hand in what they have, once the run is over
_HEARTBEAT = 0.2  # seconds; some platforms deliver no Ctrl-C to a thread that waits without a limit


class Dispatch:
    """One run on an executor. `keep` gets the results of each batch, by the position of their series."""

    def __init__(
        self, pool: Executor, panel: Panel, job: Job, keep: Callable[[dict[int, Result]], None]
    ) -> None:
        self._pool, self._panel, self._job, self._keep = pool, panel, job, keep
        self._stop = Stop(across_processes=not isinstance(pool, ThreadPoolExecutor))
        self._running: dict[Future[list[Result]], np.ndarray] = {}
        # Not `concurrent.futures.wait`: an interrupt inside it can leave the futures locked.
        self._done: SimpleQueue[Future[list[Result]]] = SimpleQueue()

    def run(self, batches: Iterable[np.ndarray]) -> None:
        """Fit all `batches`. Raises `BrokenExecutor` if the executor gives up on one."""
        waiting = deque(batches)
        try:
            while waiting or self._running:
                self._stop.check()
                if waiting and len(self._running) < _IN_FLIGHT and self._done.empty():
                    self._submit(waiting.popleft())
                    continue
                with suppress(Empty):
                    waiting.extendleft(self._collect(self._done.get(timeout=_HEARTBEAT)))
        except BaseException:
            self._wind_down()
            raise

    def _submit(self, positions: np.ndarray) -> None:
        batch = self._panel.take(positions)
        try:
            future = self._pool.submit(fit_batch, batch, self._job, self._stop)
        except BrokenExecutor:
            raise
        except Exception as error:
            raise BrokenExecutor(f"The executor takes no more work: {error}") from error
        self._running[future] = positions
        future.add_done_callback(self._done.put)

    def _collect(self, future: Future[list[Result]]) -> list[np.ndarray]:
        """Keep a batch's results. Returns the rest of it, in batches as long as the part that got done."""
        if future.cancelled():
            raise BrokenExecutor(
                "The executor cancelled its work, as a cluster does when it restarts or closes."
            )
        positions, results = self._running[future], future.result()
        if not results:  # only a worker that was interrupted hands in nothing
            raise KeyboardInterrupt
        self._keep(dict(zip(positions.tolist(), results, strict=False)))
        del self._running[future]
        count = len(results)
        return [positions[start : start + count] for start in range(count, len(positions), count)]

    def _wind_down(self) -> None:
        """Stop the workers, and keep what they hand in. Cancelling comes last, as Dask drops the result."""
        self._stop.give()
        deadline = time.monotonic() + _GRACE
        try:
            while True:
                for future in [future for future in self._running if future.done()]:
                    if not future.cancelled() and future.exception() is None and future.result():
                        self._collect(future)
                    self._running.pop(future, None)
                if not self._running or time.monotonic() > deadline:
                    return
                time.sleep(0.02)
        finally:
            for future in self._running:
                future.cancel()
