"""A folder of finished batches, from which a killed run resumes.

In format 2 it holds:

- ``run.json``: ``format_version``; ``data``, a SHA-256 of the keys and values, and with ``rate`` or
  ``horizon`` of the times and covariates; ``settings``. A setting that is newer than the folder had its
  default.
- ``batch-*.json``: a list with, for each series, its position among the sorted keys, ``status``,
  ``quantities``, ``values`` (``NaN`` where missing), ``failed_checks`` and, with a horizon, ``steps``: the
  number and date of each quantity, or null.

Format 1 lacks ``failed_checks``, so that column is missing for the series that it holds.
"""

from __future__ import annotations

import json
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from bdd.batch.ahead import Step
from bdd.batch.worker import Job, Result
from bdd.errors import InputError
from bdd.files.atomic import checked_path, replacing
from bdd.results.forecast_rows import quantile_row
from bdd.results.summary import COLUMNS

FORMAT_VERSION = 2
_MANIFEST = "run.json"


class Store:
    """The folder `out`. Only the caller of `fit_many` writes to it, so workers need no shared disk."""

    def __init__(self, out: Any) -> None:
        self.folder = checked_path(out)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            others = [path.name for path in self.folder.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise InputError(f"Cannot use {out} as a folder: {error.strerror}. Choose another.") from error
        if others and _MANIFEST not in others:
            raise InputError(f"{out} holds other files, such as {others[0]}. Choose a new or empty folder.")
        self._manifest = self._read_manifest() if others else None

    @property
    def seed(self) -> int | None:
        """The seed of the run that the folder holds, if it holds one."""
        return None if self._manifest is None else self._manifest["settings"]["seed"]

    def claim(self, digest: str, job: Job) -> None:
        """Mark the folder as this run's, or make sure that it is."""
        options = asdict(job)
        del options["settings"]["default_prior"]  # to name the default changes no result
        settings = options.pop("settings") | options
        settings["prior"] = {"name": job.settings.prior.name, **settings["prior"]}
        wanted = json.loads(
            json.dumps({"format_version": FORMAT_VERSION, "data": digest, "settings": settings})
        )
        if self._manifest is None:
            self._write(_MANIFEST, wanted)
            return
        # A run from before a setting existed was made at its default.
        defaults = {
            f.name: f.default
            for f in (*fields(job), *fields(job.settings))
            if f.default is not MISSING and f.compare
        }
        found, now = json.loads(json.dumps(defaults)) | self._manifest["settings"], wanted["settings"]
        differences = ["other data"] * (self._manifest["data"] != digest) + [
            f"{name}={found.get(name)!r} (now {now.get(name)!r})"
            for name in now | found
            if found.get(name) != now.get(name)
        ]
        if differences:
            raise InputError(
                f"{self.folder} was written with {' and '.join(differences)}. "
                "Repeat that run to resume it, or choose another folder."
            )

    def finished(self) -> dict[int, Result]:
        """The stored results, by the position of their series."""
        results = {}
        # Format 1 kept the rounding noise of a level in its row's name.
        levels = self._manifest["settings"]["quantiles"] if self._manifest else []
        renamed = {f"forecast[{level}]": quantile_row(level) for level in levels}
        for path in sorted(self.folder.glob("batch-*.json")):
            try:
                for entry in json.loads(path.read_bytes()):
                    values = np.array(entry["values"], float).reshape(len(entry["quantities"]), len(COLUMNS))
                    steps = entry.get("steps") and [step and Step(*step) for step in entry["steps"]]
                    names = [renamed.get(name, name) for name in entry["quantities"]]
                    results[int(entry["series"])] = Result(
                        entry["status"], names, values, entry.get("failed_checks"), steps
                    )
            except (OSError, ValueError, KeyError, TypeError) as error:
                raise InputError(f"{path} is damaged. Delete it, and its series are fitted again.") from error
        return results

    def add(self, results: dict[int, Result]) -> None:
        entries = [
            {"series": position, **result._asdict(), "values": result.values.tolist()}
            for position, result in results.items()
        ]
        self._write(f"batch-{min(results):08d}.json", entries)

    def _read_manifest(self) -> dict[str, Any]:
        path = self.folder / _MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            newer = manifest["format_version"] > FORMAT_VERSION
            whole = newer or (
                isinstance(manifest["data"], str) and isinstance(manifest["settings"]["seed"], int)
            )
        except (OSError, ValueError, KeyError, TypeError):
            newer = whole = False
        if newer:
            raise InputError(f"{self.folder} was written by a newer version of bdd. Upgrade to resume it.")
        if not whole:
            raise InputError(f"{path} is damaged, or is not from bdd. Choose another folder.")
        return manifest

    def _write(self, name: str, content: Any) -> None:
        with replacing(Path(self.folder, name)) as temporary:
            temporary.write_text(json.dumps(content), encoding="utf-8")
