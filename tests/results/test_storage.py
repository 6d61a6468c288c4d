import datetime
import json
import os
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bdd
from bdd.files.atomic import replacing
from bdd.law.sizes import Sizes
from bdd.results.inference_data import extended, groups_of
from bdd.results.packing import pack, unpack


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    fit(bdd.datasets.horse_kicks(), draws=100).save(path)
    return path.read_bytes()


def assert_same(loaded, fresh):
    assert (repr(loaded), loaded._fit.settings, loaded._fit.labels) == (
        repr(fresh),
        fresh._fit.settings,
        fresh._fit.labels,
    )
    for part in "variables", "stats", "start", "tune", "thin", "stop":
        np.testing.assert_equal(getattr(loaded._fit.draws, part), getattr(fresh._fit.draws, part))
    for name, value in vars(fresh._fit.data).items():
        found = getattr(loaded._fit.data, name)
        if isinstance(value, pd.Index):
            pd.testing.assert_index_equal(found, value, exact=True)
        elif name != "name":
            np.testing.assert_equal(found, value)
    assert loaded.check().table.equals(fresh.check().table)
    assert loaded.predict(3).table().equals(fresh.predict(3).table())


def test_a_loaded_fit_does_what_a_fresh_one_does(fit, path):
    totals = pd.Series(bdd.datasets.plants(), name="Pflanzen / Fl\u00e4che \u682a")
    start = bdd.estimators.panjer(totals)
    fresh = fit(totals, 2.5, prior=bdd.priors.Sparse(), init=start, seed=2**200, draws=50, chains=2)
    fresh.save(path)
    loaded = bdd.load(str(path))
    assert_same(loaded, fresh)
    refits = (posterior.compare_priors("smooth", progressbar=False) for posterior in (loaded, fresh))
    pd.testing.assert_frame_equal(*(refit.intervals for refit in refits))
    loaded.save(path)
    assert_same(bdd.load(path), fresh)


@pytest.mark.parametrize(
    ("sizes", "data"),
    [
        (Sizes.up_to(90, pool_above=4), ([7, 0, 90, 7], [1, 0, 2.5, 1], [10**9, 2, 3, 0], [0, 0, 1, 0])),
        (Sizes.up_to(2, -2), ([3, -1, 0],)),
    ],
)
def test_every_kind_of_data_survives(with_draws, path, sizes, data):
    fresh = with_draws(1 / sizes.mean**2, sizes, *data, labels={"source": "a.csv", "notes": ["x"]})
    settings = replace(fresh._fit.settings, prior=bdd.priors.Smooth(t_sd=0.1))
    fresh = bdd.Posterior(replace(fresh._fit, settings=settings))
    fresh.save(path)
    assert_same(bdd.load(path), fresh)


@pytest.mark.arviz
def test_plain_arviz_opens_the_file_and_additions_survive(fit, path):
    import arviz as az

    fresh = fit([0, 1, 0, 3], draws=20)
    idata = fresh.add_log_likelihood()
    idata.posterior["twice"] = 2 * idata.posterior["rate"]
    idata.attrs["site"] = "north"
    extended(idata, constant_data=xr.Dataset({"plot": ("k", ["a", "\u00e9"])}, attrs={"final": True}))
    fresh.save(path)
    bdd.load(path).save(path)
    for found in az.from_netcdf(path), bdd.load(path).idata:
        assert type(found) is type(idata)
        np.testing.assert_array_equal(found.log_likelihood["total"], idata.log_likelihood["total"])
        np.testing.assert_array_equal(found.posterior["twice"], idata.posterior["twice"])
        assert found.constant_data["plot"].values.tolist() == ["a", "\u00e9"]
        assert (found.attrs["site"], found.constant_data.attrs["final"]) == ("north", "true")
        assert az.summary(found, var_names="nu", kind="stats").shape[0] == 3


@pytest.mark.arviz
def test_edited_draws_are_kept_beside_the_fit(fit, path):
    fresh = fit([0, 1, 0, 3], draws=20)
    fresh.idata.posterior["rate"] = fresh.idata.posterior["rate"] * 365
    fresh.save(path)
    loaded = bdd.load(path)
    assert_same(loaded, fresh)
    np.testing.assert_array_equal(loaded.idata["posterior_edited"]["rate"], fresh.idata.posterior["rate"])


@pytest.mark.arviz
@pytest.mark.parametrize("generation", [0, 1])
def test_files_of_format_1_stay_readable(generation):
    """Each was saved, with its log-likelihood, under that generation of ArviZ. Never write them again."""
    import arviz as az

    path = Path(__file__).with_name(f"format1_arviz{generation}.nc")
    loaded, plain = bdd.load(path), az.from_netcdf(path)
    assert (loaded.seed, loaded._fit.data.n, loaded._fit.labels["total"]) == (2**70, 11, "Deaths")
    assert loaded._fit.settings.prior == bdd.priors.Sparse(a=0.05)
    assert loaded.summary().loc["rate", "mean"] == pytest.approx(float(plain.posterior["rate"].mean()))
    stored = loaded.idata.log_likelihood["total"].values
    np.testing.assert_allclose(loaded.add_log_likelihood().log_likelihood["total"], stored)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_an_interrupted_save_leaves_the_earlier_file_whole(kicks, saved, path, monkeypatch, failure):
    def half_written(self, target, **options):
        Path(target).write_bytes(saved[:100])
        raise failure

    path.write_bytes(saved)
    monkeypatch.setattr(xr.DataTree, "to_netcdf", half_written)
    with pytest.raises(failure):
        kicks.save(path)
    assert path.read_bytes() == saved
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("kept", [0, 0.0001, 0.01, 0.5, 0.999])
def test_a_file_that_was_cut_short_is_refused(saved, path, kept):
    path.write_bytes(saved[: int(kept * len(saved))])
    with pytest.raises(bdd.InputError, match="damaged"):
        bdd.load(path)


@pytest.mark.parametrize("after", [b"\x89HDF", b"OHDR", b"GCOL"])
def test_a_block_of_zeros_is_refused(saved, path, after):
    start = saved.index(after) + 16
    path.write_bytes(saved[:start] + bytes(256) + saved[start + 256 :])
    with pytest.raises(bdd.InputError, match="damaged"):
        bdd.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.create("bdd_format", 99), "newer bdd"),
        (lambda file: file.attrs.pop("bdd_format"), "not one that Posterior.save wrote"),
        (lambda file: file.attrs.create("bdd_fit", "{"), "damaged"),
        (lambda file: file.pop("observed_data"), "damaged"),
        (lambda file: file["posterior/nu"].__setitem__((0, 0, 0), 9), "checksum"),
    ],
)
def test_a_changed_foreign_or_newer_file_is_refused(saved, path, change, message):
    path.write_bytes(saved)
    with h5py.File(path, "r+") as file:
        change(file)
    with pytest.raises(bdd.InputError, match=message):
        bdd.load(path)


def test_paths_that_cannot_be_used_are_refused(kicks, tmp_path):
    for bad in tmp_path, tmp_path / "missing" / "fit.nc", 3:
        for call in bdd.load, kicks.save:
            with pytest.raises(bdd.InputError, match=r"Cannot|not a path"):
                call(bad)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_replacing_keeps_permissions_and_links(path):
    path.write_text("old")
    path.chmod(0o640)
    link = path.with_name("link")
    link.symlink_to(path)
    with replacing(link) as temporary:
        temporary.write_text("new")
        assert path.read_text() == "old"
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "new", 0o640)


CONVENTIONS = [
    {"units": "years since renewal"},
    {"units": "days since 2020-01-01"},
    {"units": "days"},
    {"missing_value": 2.0, "_FillValue": 1.0},
    {"scale_factor": 12.0, "add_offset": 1.0},
    {"dtype": "bool", "coordinates": "total", "calendar": "noleap", "bdd_literal_units": "x"},
    {"CLASS": "a", "NAME": "b", "_Netcdf4Dimid": 7, "_Unsigned": "true"},
]


@pytest.mark.arviz
@pytest.mark.parametrize("attrs", CONVENTIONS, ids=lambda attrs: next(iter(attrs)))
def test_attributes_are_kept_and_never_acted_on(with_draws, path, attrs):
    import arviz as az

    fresh = with_draws([1.0], Sizes.up_to(1), [0, 2, 1], [1.0, 2.0, 0.5])
    added = {
        "day": ("k", pd.to_datetime(["2024-01-01", None])),
        "wait": ("k", pd.to_timedelta(["1h", None])),
        "open": ("k", [True, False]),
        "size": ("k", [2.0, np.nan]),
    }
    extended(fresh.idata, constant_data=xr.Dataset(added))
    for group in "observed_data", "constant_data":
        for variable in fresh.idata[group].variables.values():
            variable.attrs.update(attrs)
    fresh.save(path)
    bdd.load(path).save(path)
    for group in "observed_data", "constant_data":
        for name, variable in fresh.idata[group].variables.items():
            xr.testing.assert_identical(bdd.load(path).idata[group][name].variable, variable)
    assert az.from_netcdf(path).observed_data["exposure"].values.tolist() == [1, 2, 0.5]


@pytest.mark.arviz
@pytest.mark.parametrize("attrs", CONVENTIONS[:5], ids=lambda attrs: next(iter(attrs)))
def test_format_1_opens_with_attributes_that_xarray_would_act_on(path, attrs):
    original = Path(__file__).with_name("format1_arviz0.nc")
    path.write_bytes(original.read_bytes())
    with h5py.File(path, "r+") as file:
        file["observed_data/total"].attrs.update(attrs)
    total = bdd.load(path).idata.observed_data["total"]
    assert total.attrs == attrs
    xr.testing.assert_equal(total, bdd.load(original).idata.observed_data["total"])


@pytest.mark.arviz
def test_retyped_or_relabelled_variables_still_load(with_draws, path):
    fresh = with_draws([1.0], Sizes.up_to(1), [0, 2, 1])
    groups = groups_of(fresh.idata)
    retyped, relabelled = groups["observed_data"].astype(float), groups["posterior"].set_coords("rate")
    extended(fresh.idata, observed_data=retyped, posterior=relabelled)
    fresh.save(path)
    assert_same(bdd.load(path), fresh)


DAYS = pd.date_range("2024-03-30", periods=3, name="day")
INDEXES = [
    pd.RangeIndex(4, 10, 2),
    DAYS,
    DAYS.tz_localize("Europe/Berlin").as_unit("s"),
    DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=2))),
    DAYS.to_period("W"),
    DAYS - DAYS[0],
    pd.Index(DAYS.date),
    pd.Index(["a", None, "\u682a"], name=("x", 1)),
    pd.Index([1, "b", 2.5], dtype=object),
    pd.Index([True, False, True]),
    pd.Index([1, None, 3], dtype="Int64"),
    pd.CategoricalIndex(["b", "a", "b"], ["b", "c", "a"], ordered=True),
    pd.interval_range(0, 3),
    pd.MultiIndex.from_arrays([["a", "a", "b"], DAYS]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_any_index_and_column_is_packed_as_plain_data(index):
    table, arrays = pd.DataFrame({"x": index.to_flat_index(), 2: [0.5, np.nan, 1]}, index), {}
    described = json.loads(json.dumps(pack(table, arrays)))
    assert all(array.dtype.kind in "iuf" for array in arrays.values())
    pd.testing.assert_frame_equal(unpack(described, arrays), table, check_index_type=True)


def test_the_index_dates_and_doubts_survive(with_draws, path):
    fit = with_draws([1.0], Sizes.up_to(1), pd.Series([0, 2, 1], INDEXES[-1]))._fit
    fresh = bdd.Posterior(replace(fit, data=replace(fit.data, time=DAYS, doubts=("Two days are absent.",))))
    fresh.save(path)
    loaded = bdd.load(path)
    assert_same(loaded, fresh)
    assert loaded.notes[0] == "Two days are absent."
    pd.testing.assert_index_equal(loaded.events().index, INDEXES[-1])
