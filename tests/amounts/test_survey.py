import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdd.data.observations import observe
from bdd.mcmc.amounts.survey import cells_of, survey


def basis_of(totals, exposure=None):
    return survey(cells_of(observe(totals, exposure, real=True), by_row=False)).basis


def claims(seed=0, n=2000):
    rng = np.random.default_rng(seed)
    return rng.lognormal(6, 1, n) * (rng.random(n) < 0.5)


@pytest.mark.parametrize(("step", "kind"), [(0.01, float), (25, float), (0.1, np.float32)])
def test_rounding_gives_a_step_and_no_atoms(step, kind):
    basis = basis_of((np.ceil(claims() / 10 / step) * step).astype(kind))
    assert basis.step == pytest.approx(step)
    assert not len(basis.atoms)
    np.testing.assert_allclose(basis.knots / basis.step, np.rint(basis.knots / basis.step))


def test_two_significant_digits_give_no_atoms():
    assert not len(basis_of([float(f"{x:.2g}") for x in claims()]).atoms)


def test_unrounded_amounts_have_neither():
    basis = basis_of(claims())
    assert (basis.step, len(basis.atoms)) == (0, 0)


@pytest.mark.parametrize("digits", [2, 15])
def test_amounts_that_recur_are_atoms(digits):
    totals = claims()
    totals[:300] = np.repeat([500, 1128.12, 1128], 100)
    assert basis_of(totals.round(digits)).atoms == pytest.approx([500, 1128, 1128.12])


@given(st.floats(-30, 30), st.floats(-30, 30), st.integers(0, 50), st.sampled_from([0, 2, 12]))
def test_units_do_not_matter(amount, time, seed, digits):
    totals, exposure = claims(seed, 200).round(digits), np.linspace(0.5, 2, 200)
    totals[:20] = 77
    plain, scaled = basis_of(totals, exposure), basis_of(totals * np.exp(amount), exposure * np.exp(time))
    for part in "knots", "atoms", "step", "typical":
        np.testing.assert_allclose(getattr(scaled, part), getattr(plain, part) * np.exp(amount), rtol=1e-7)


@given(st.lists(st.sampled_from([0, 0, 1e-6, 0.1, 0.2, 1, 2, 2.5, 3, 1e6]), min_size=1, max_size=30))
def test_any_totals_lie_within_their_basis(totals):
    basis, positive = basis_of(totals), [total for total in totals if total]
    assert (np.diff(basis.knots) > 0).all()
    assert basis.knots[0] >= 0
    assert basis.triangles >= 3
    assert all(basis.knots[0] < total < basis.knots[-1] for total in positive)


def test_recorded_events_can_be_smaller_than_the_rounding():
    data = observe([0, 3, 4, 7, 1], real=True, events=[0, 50, 2, 3, 1])
    basis = survey(cells_of(data, by_row=False)).basis
    assert basis.step == 0
    assert basis.knots[1] < 3 / 50


@pytest.mark.parametrize("prices", [[9.99, 24.5], [9.99, 19.98, 24.5]])
def test_a_sum_of_prices_is_no_atom_unless_it_is_a_price(prices):
    totals = np.random.default_rng(0).poisson(0.3, (2000, len(prices))) @ prices
    assert basis_of(totals).atoms == pytest.approx(prices)
