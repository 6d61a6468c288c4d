import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import bdd
from bdd.law.sizes import Sizes

KINDS = ["nu", "jump_prob", "rootogram", "trace"]


def series(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


def test_the_default_plot_shows_the_summary_and_an_estimate(plants):
    ax = plants.plot(prob=0.8)
    summary = plants.summary(0.8).iloc[1:]
    np.testing.assert_allclose(series(ax, "posterior mean").get_xydata().T, [range(1, 13), summary["mean"]])
    np.testing.assert_allclose(
        np.array(ax.collections[0].get_segments())[..., 1], summary[["lower", "upper"]]
    )
    panjer = bdd.estimators.panjer(bdd.datasets.plants())
    np.testing.assert_allclose(series(ax, "truncated Panjer").get_ydata(), panjer.nu)
    assert ax.get_xlabel() == "jump size (Plants)"


@pytest.mark.parametrize("truth", [[0.2, 0, 0.6, 0.2], {-1: 0.2, 2: 0.6, 3: 0.2}])
def test_the_truth_is_marked_and_what_lies_outside_is_named(with_draws, truth):
    ax = with_draws([1, 1, 1], Sizes.up_to(2, -1)).plot(truth=truth, estimates=False)
    line = series(ax, "truth")
    assert line.get_xydata().tolist() == [[-1, 0.2], [1, 0], [2, 0.6]]
    assert line.get_label() == "truth (20.0% at other sizes)"


def test_the_rootogram_shows_the_counts(kicks):
    ax = kicks.plot(kind="rootogram")
    assert [bar.get_height() for bar in ax.patches] == [109, 65, 22, 3, 1, 0]
    assert [label.get_text() for label in ax.get_xticklabels()] == [*"01234", "\u22655"]
    assert series(ax, "predicted").get_ydata().sum() == pytest.approx(200)


def test_a_trace_shows_each_chain(kicks):
    ax = kicks.plot(kind="trace", quantity="nu[2]")
    np.testing.assert_array_equal(
        [line.get_ydata() for line in ax.lines], kicks._fit.draws.variables["nu"][..., 1]
    )


def test_pooled_sizes_are_named_on_the_callers_axes(with_draws):
    sizes = Sizes.up_to(500, pool_above=4)
    posterior = with_draws([1 / sizes.mean, 2 / sizes.mean], sizes, [0, 3, 40, 700])
    before = dict(plt.rcParams)
    for kind in KINDS:
        ax = Figure().subplots()
        assert posterior.plot(ax, kind=kind, estimates=False) is ax
        if kind == "nu":
            assert [label.get_text() for label in ax.get_xticklabels()] == sizes.labels
            assert ax.get_yscale() == "symlog"
    ax = posterior.predict().plot(Figure().subplots())
    assert sum(bar.get_height() for bar in ax.containers[1]) == pytest.approx(0.95, abs=0.03)
    assert not plt.get_fignums()
    assert dict(plt.rcParams) == before


@pytest.mark.parametrize(("name", "shown"), [(r"$\bad{$ cost", r"($\bad{$ cost)"), ("\U0010fffd", "size")])
def test_names_stay_text_and_never_become_boxes(with_draws, name, shown):
    ax = with_draws([1], Sizes.up_to(1), labels={"total": name, "exposure": name}).plot(estimates=False)
    ax.figure.canvas.draw()
    assert ax.get_xlabel().endswith(shown)


@pytest.mark.parametrize(
    "options",
    [{"kind": "pie"}, {"ax": "trace"}, {"prob": 95}, {"truth": 3}, {"truth": ["a"]}, {"estimates": "all"}],
)
def test_bad_options_are_refused_before_a_figure_opens(kicks, options):
    with pytest.raises(bdd.InputError, match=next(iter(options))):
        kicks.plot(**options)
    assert not plt.get_fignums()
