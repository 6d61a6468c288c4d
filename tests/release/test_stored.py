"""What a release wrote to disk opens whole, and resumes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from release import stored

import bdd

FOLDERS = sorted(Path(__file__).parent.glob("stored-*"))
pytestmark = pytest.mark.filterwarnings("ignore::bdd.FitWarning")


@pytest.mark.arviz
@pytest.mark.parametrize("path", [p for f in FOLDERS for p in sorted(f.glob("*.nc"))], ids=lambda p: p.stem)
def test_a_saved_fit_does_all_that_it_did(path, tmp_path):
    posterior = bdd.load(path)
    then = pd.read_csv(path.with_suffix(".csv"), index_col="quantity")
    pd.testing.assert_frame_equal(posterior.summary()[list(then)], then)
    assert posterior.seed == 7
    assert posterior.predict(2).sd > 0
    assert len(posterior.events()) == posterior.idata.observed_data["total"].size
    assert np.isfinite(posterior.loo().elpd)
    assert "frequencies" in posterior.check().table.index
    posterior.save(tmp_path / "again.nc")
    pd.testing.assert_frame_equal(bdd.load(tmp_path / "again.nc").summary(), posterior.summary())


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize("run", stored.RUNS)
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_run_resumes(folder, run, lost, tmp_path):
    out = shutil.copytree(folder / run.__name__, tmp_path / "run")
    last = max(out.glob("batch-*"))
    rows = lost * sum(len(series["quantities"]) for series in json.loads(last.read_text()))
    if lost:
        last.unlink()
    now = run(out)
    then = pd.read_csv(folder / f"{run.__name__}.csv", dtype={"part": str})
    now, kept = now[list(then)], len(then) - rows
    pd.testing.assert_frame_equal(now[:kept], then[:kept], check_dtype=False, check_categorical=False)
    assert now["quantity"].tolist() == then["quantity"].tolist()
    # The missing series are fitted under the released model, though perhaps by a changed sampler.
    error = then["sd"] * np.sqrt(1 / then["ess"] + 1 / now["ess"])
    assert not (np.abs(now["mean"] - then["mean"]) > 4 * error).any()
    assert len(list(out.glob("batch-*"))) == len(list((folder / run.__name__).glob("batch-*")))
