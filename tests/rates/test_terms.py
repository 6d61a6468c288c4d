"""Formulas and the designs that they make. Nothing here samples."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdd import InputError
from bdd.data.observations import observe
from bdd.rates.covariates import new_rows, observe_with_rate, rows_of
from bdd.rates.formula import parse
from bdd.rates.plain import from_plain, to_plain

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2021-01-01", periods=730)
TABLE = pd.DataFrame(
    {
        "date": DAYS,
        "x": RNG.normal(20, 5, 730),
        "promo": RNG.random(730) < 0.1,
        "shop": RNG.choice(["b", "a", "c"], 730),
        "unit price": RNG.choice([1, 2, 4], 730),
    }
)
EVERY_TERM = (
    "trend(date) + season(date) + weekday(date) + smooth(x) + promo * C(`unit price`) + (1|shop) + noise()"
)


def learned(formula, table=TABLE, **options):
    return observe_with_rate(partial(observe, **options), np.zeros(len(table), int), formula, table)


def design(formula, table=TABLE):
    data, predictor = learned(formula, table)
    return predictor.design(rows_of(data))


def covariance(block):
    return np.linalg.inv(block.precision @ np.eye(block.precision.shape[0]))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("np.log(x)", "'np.log' is not a known function"),
        ("I(x**2)", "'I' is not a known function"),
        ("offset(x)", "as exposure"),
        ("log(x + 1)", "one column"),
        ("total ~ x", "right-hand side"),
        ("x - 1", "overall level"),
        ("x +", "too soon"),
        ("(x | shop)", "pooled slopes"),
        ("trend(date):shop", "interaction"),
        ("(" * 500 + "x" + ")" * 500, "nest"),
        ("*".join("abcdefghijklmnopqrstuvw"), "more than 200 terms"),
        ("", "not allowed"),
        (3, "not allowed"),
        ("prmo", "Did you mean 'promo'"),
        ("total", "totals themselves"),
        ("date", "holds dates"),
        ("C(date)", "a level of its own for each row"),
        ("(1 | x)", "noise"),
        ("log(promo)", "row 0 is 0.0, which has no logarithm"),
        ("smooth(shop)", "not a real number"),
        ("smooth(promo)", "three distinct"),
        ("x + smooth(x)", "collinear with x"),
        ("`unit price` + C(`unit price`)", "collinear with the overall level, `unit price` and"),
        ("shop + (1 | shop)", r"\(1 \| shop\) is collinear with"),
        ("weekday(x)", "needs dates"),
        ("trend(shop)", "not a date"),
        ("season(date, period=7)", "a duration"),
        ("season(date, period='1D')", "too far apart"),
        ("season(date, period='soon')", "not understood"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_formula_is_refused_with_its_cause(formula, message):
    with pytest.raises(InputError, match=message):
        learned(formula)


def test_python_in_a_formula_is_never_run(tmp_path):
    mark = tmp_path / "mark"
    call = f"open({str(mark)!r}, 'w')"
    for formula in (call, f"{{{call}}}", f"log({call})", f"`{call}`", f'season(date, period="{call}")'):
        with pytest.raises(InputError):
            learned(formula)
    assert not mark.exists()


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from([*"+*:()|1,=`'-a", "b", "log", "season", "period", "'7D'", " ", "²"]), max_size=12
    )
)
def test_any_text_is_refused_or_reads_the_same_when_written_out(tokens):
    try:
        terms = parse("".join(tokens))
    except InputError:
        return
    assert parse(" + ".join(":".join(map(str, term)) for term in terms) or "1") == terms


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        ({"x": TABLE.x.where(TABLE.index != 5)}, "x", "row 5 is nan, which is missing"),
        ({"shop": TABLE.shop.where(TABLE.index != 5)}, "shop", "row 5 .* missing"),
        ({"x": TABLE.x.where(TABLE.index != 5, np.inf)}, "x", "not finite"),
        ({"x": TABLE.x.astype(object).where(TABLE.index != 5, "n/a")}, "x", "row 5 is 'n/a'"),
        ({"x": 3}, "x", "in every row"),
        ({"y": 2 - 3 * TABLE.x}, "x + promo + y", "y is collinear with the overall level and x,"),
        ({"promo": TABLE.promo & (TABLE.shop != "c")}, "promo * shop", r"promo:shop\[c\] occurs in no"),
    ],
)
def test_a_bad_covariate_is_refused_with_its_cause(change, formula, message):
    with pytest.raises(InputError, match=message):
        learned(formula, TABLE.assign(**change))


@pytest.mark.parametrize(("scale", "shift"), [(1000, 0), (1e-9, 0), (1.8, 32), (1, 1e6)])
def test_the_unit_of_a_covariate_does_not_reach_the_sampler(scale, shift):
    for formula in ("x * shop + promo", "smooth(x)", "trend(x)"):
        before, after = design(formula), design(formula, TABLE.assign(x=TABLE.x * scale + shift))
        np.testing.assert_allclose(after.matrix.toarray(), before.matrix.toarray(), atol=1e-7)
        for one, other in zip(before.blocks, after.blocks, strict=True):
            np.testing.assert_allclose(one.precision, other.precision, rtol=1e-6, atol=1e-9)


def test_terms_are_coded_as_in_any_regression():
    assert learned("promo * shop")[1].labels == [
        "promo",
        "shop[b]",
        "shop[c]",
        "promo:shop[b]",
        "promo:shop[c]",
    ]
    assert learned("x:shop")[1].labels == ["x:shop[a]", "x:shop[b]", "x:shop[c]"]
    assert len(learned("C(promo):shop")[1].labels) == 5
    ordered = TABLE.assign(shop=pd.Categorical(TABLE.shop, ["c", "z", "a", "b"]))
    assert learned("shop", ordered)[1].labels == ["shop[a]", "shop[b]"]
    slopes = design("x:shop").matrix.sum(axis=1) / TABLE.x
    np.testing.assert_allclose(slopes, slopes[0])  # without `shop` itself, the lines meet at x = 0


def test_every_pair_of_levels_has_the_same_prior():
    levels = np.pad(covariance(design("shop").blocks[0]), (1, 0))
    differences = levels.diagonal()[:, None] + levels.diagonal() - 2 * levels
    np.testing.assert_allclose(differences, 1 - np.eye(3))


def test_a_learned_scale_means_what_it_says():
    trend = design("trend()")
    variance = np.diag(trend.matrix @ covariance(trend.blocks[0]) @ trend.matrix.T)
    np.testing.assert_allclose(variance, np.linspace(0, 1, 730), atol=0.005)
    season = design("season()")
    curves = season.matrix.toarray() - season.matrix.mean(axis=0)
    np.testing.assert_allclose(np.diag(curves @ covariance(season.blocks[0]) @ curves.T), 1, atol=0.06)
    np.testing.assert_allclose(curves[:365], curves[365:], atol=1e-9)


@pytest.mark.parametrize(
    ("frequency", "periods", "formula"),
    [
        ("D", 730, "trend() + season() + weekday()"),
        ("D", 400, "trend() + weekday()"),
        ("D", 8, "trend()"),
        ("B", 100, "trend() + weekday()"),
        ("W", 150, "trend() + season()"),
        ("ME", 39, "trend() + season()"),
        ("YS", 30, "trend()"),
        ("h", 500, 'trend() + weekday() + season(period="1D")'),
        ("D", 1, "1"),
    ],
)
def test_auto_takes_the_cycles_that_the_dates_can_show(frequency, periods, formula):
    dates = pd.date_range("2020-01-01", periods=periods, freq=frequency)
    assert learned("auto", pd.DataFrame(index=dates))[1].formula == formula


def test_auto_rows_are_sparse_and_need_an_order():
    assert np.diff(design("auto").matrix.indptr).max() == 7
    assert learned("auto", TABLE[["x"]])[1].formula == "trend()"
    with pytest.raises(InputError, match="frequency table"):
        learned("auto", TABLE[["x"]], frequency=2)


def test_cycles_follow_the_clock_on_the_wall():
    hours = pd.date_range("2024-03-25", periods=300, freq="h", tz="Europe/Paris")
    data, predictor = learned("season(period='1D') + weekday()", pd.DataFrame(index=hours))
    noon = pd.DatetimeIndex(["2024-03-26 11:00", "2024-04-02 10:00"], tz="UTC")
    winter, summer = predictor.matrix(new_rows(noon, predictor, data)).toarray()
    np.testing.assert_allclose(winter, summer, atol=1e-8)
    assert (winter[:24].argmax(), predictor.labels[24 + winter[24:].argmax()]) == (12, "weekday()[Tue]")


def test_a_predictor_survives_json_and_gives_new_rows_the_fitted_columns():
    data, predictor = learned(EVERY_TERM)
    restored = from_plain(json.loads(json.dumps(to_plain(predictor))))
    assert restored == predictor
    some = TABLE.iloc[[700, 3]].assign(
        date=lambda t: t.date.astype(str), **{"unit price": lambda t: t["unit price"] * 1.0}
    )
    wanted = predictor.matrix(rows_of(data))[[700, 3]].toarray()
    np.testing.assert_array_equal(restored.matrix(new_rows(some, restored, data)).toarray(), wanted)


@pytest.mark.parametrize(
    "damage", [{"type": "Path"}, {"knots": "many"}, {"knots": [float("nan")]}, {"clock": None}]
)
def test_json_of_another_shape_is_refused(damage):
    plain = to_plain(learned("trend()")[1])
    plain["terms"][0] |= damage
    with pytest.raises(ValueError, match="out of place"):
        from_plain(plain)


def test_data_are_matched_to_totals_by_label():
    totals = pd.Series(np.arange(730) % 3, index=TABLE.index)[::-2]
    data, _ = observe_with_rate(observe, totals, "x", TABLE)
    np.testing.assert_array_equal(data.columns.x, TABLE.x[::-2])
    with pytest.raises(InputError, match="different indexes"):
        observe_with_rate(observe, totals, "x", TABLE[:365].set_index("date"))
    with pytest.raises(InputError, match="730 rows, but totals has 3"):
        observe_with_rate(observe, [1, 2, 3], "x", TABLE)
    with pytest.raises(InputError, match="Pass rate too"):
        observe_with_rate(observe, totals, None, TABLE)


def test_what_the_formula_explains_raises_no_doubt():
    panel = pd.concat([TABLE.assign(shop=shop) for shop in "ab"], ignore_index=True)[["date", "shop"]]
    panel = panel.assign(dose=RNG.random(1460), total=RNG.poisson(1, 1460))
    assert "as in a log of events" in observe(panel).doubts[0]
    assert observe_with_rate(observe, panel, "auto + dose + (1 | shop)", None)[0].doubts == ()
    assert (
        "no row"
        in observe_with_rate(observe, panel.drop(index=range(5, 300, 3)), "dose + shop", None)[0].doubts[0]
    )
    assert (
        observe_with_rate(observe, panel.set_index(["shop", "date"])["total"], "shop", None)[0].doubts == ()
    )
    data, _ = observe_with_rate(observe, panel["total"], "dose", panel.assign(exposure=2))
    assert "'exposure', which was not used" in data.doubts[0]
