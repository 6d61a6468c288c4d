"""Tell workers to stop, which no `Executor` can do for a task that has started."""

from __future__ import annotations

import atexit
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path


class Stop:
    """A signal that threads share as this object, and the processes of one machine as an empty file."""

    def __init__(self, across_processes: bool) -> None:
        self._given = False
        self._file: Path | None = None
        if across_processes:
            with suppress(OSError):  # with nowhere to write, workers finish their turn, as remote ones do
                self._file = Path(tempfile.gettempdir(), f"bdd-stop-{secrets.token_hex(8)}")

    def give(self) -> None:
        self._given = True
        if self._file is not None:
            # Not removed sooner, because a worker that is compiling looks only afterwards.
            atexit.register(self._file.unlink, missing_ok=True)
            with suppress(OSError):
                self._file.touch()

    def check(self) -> None:
        """Raise `KeyboardInterrupt` if the signal was given."""
        if self._given or (self._file is not None and os.path.exists(self._file)):
            raise KeyboardInterrupt
