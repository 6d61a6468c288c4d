"""The law of a sum of real sizes, against closed forms and against Panjer's recursion."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bdd
from bdd.law.amounts.basis import Basis
from bdd.law.amounts.density import log_densities, log_density
from bdd.law.amounts.plan import Accuracy, make_plan
from bdd.native.loops import double_precision

FINE = Basis(np.geomspace(1e-4, 80, 2000))
GAMMA = stats.gamma.pdf(FINE.peaks, 2) * FINE.areas
GAMMA = GAMMA[None] / GAMMA.sum()
LATTICE = Basis(np.array([0, 1, 2, 4, 9, 20]) / 2, np.array([1.5, 3.5]), 0.5)
SHARE = np.array([[0.2, 0.1, 0.2, 0.1, 0.3, 0.1]])
ROUTES = [Accuracy(128, 0), Accuracy(128, 60)]


def lattice_mass():
    """Of the sizes 0.5 to 10, from the definition of the components."""
    points, knots = np.arange(1, 21) / 2, LATTICE.knots
    triangles = [np.interp(points, knots[k : k + 3], [0, 1, 0]) for k in range(4)]
    return SHARE[0] @ [*(x / x.sum() for x in triangles), points == 1.5, points == 3.5]


@pytest.mark.parametrize("or_more", [False, True])
@pytest.mark.parametrize(
    ("mean", "noise", "accuracy"),
    [(0.01, None, None), (300, None, None), (3000, None, None), (80, 0.3, None)]
    + [(mean, noise, route) for mean, noise in [(1.5, None), (8, None), (2, 0.5)] for route in ROUTES],
)
def test_gamma_sizes_match_the_closed_form_far_into_the_tail(mean, noise, accuracy, or_more):
    count = np.arange(1, 8 * mean + 200)[:, None]
    law = stats.poisson(mean) if noise is None else stats.nbinom(noise**-2, 1 / (1 + noise**2 * mean))
    sd = np.sqrt(2 * mean + 4 * law.var())
    totals = np.append(np.geomspace(0.02, 40, 30), 2 * mean + sd * np.linspace(-6, 18, 49))
    totals = totals[totals > 0.01]
    exact = (law.pmf(count) * (stats.gamma.sf if or_more else stats.gamma.pdf)(totals, 2 * count)).sum(axis=0)
    spread = None if noise is None else np.array([noise])
    found = log_densities(
        FINE, totals, or_more, GAMMA, np.full((1, len(totals)), mean), spread, accuracy=accuracy
    )
    chance = exact * (1 if or_more else sd)
    assert chance.min() < 1e-7
    np.testing.assert_allclose(found[0, chance > 1e-8], np.log(exact[chance > 1e-8]), atol=0.01)
    np.testing.assert_allclose(np.exp(found[0, chance <= 1e-8]), exact[chance <= 1e-8], atol=2e-10)


@pytest.mark.parametrize("accuracy", ROUTES)
def test_recorded_events_give_the_joint_law(accuracy):
    totals, events = np.array([0, 0, 0.7, 3, 3, 50, 9, 0]), np.array([0, -1, 1, 2, -1, 30, 3, 4])
    or_more, mean = np.arange(8) >= 6, np.linspace(1, 4, 8)
    found = log_densities(FINE, totals, or_more, GAMMA, mean[None], events=events, accuracy=accuracy)[0]
    count = np.arange(1, 60)
    exact = stats.poisson.logpmf(events, mean)
    exact[[1, 4]] = (
        -mean[1],
        special.logsumexp(stats.poisson.logpmf(count, mean[4]) + stats.gamma.logpdf(3, 2 * count)),
    )
    exact[[2, 3, 5]] += stats.gamma.logpdf(totals, 2 * events)[[2, 3, 5]]
    exact[6] += stats.gamma.logsf(9, 6)
    np.testing.assert_allclose(found, exact, atol=2e-3)


@pytest.mark.parametrize(("mean", "accuracy"), [(3, ROUTES[0]), (3, ROUTES[1]), (40, None)])
def test_rounded_sizes_and_atoms_match_panjers_recursion(mean, accuracy):
    exact = np.exp(bdd.log_pmf(np.arange(900), mean * lattice_mass()))
    steps = np.flatnonzero(exact > 1e-7)
    for or_more, wanted in (
        (False, exact / np.where(np.arange(900), 0.5, 1)),
        (True, exact[::-1].cumsum()[::-1]),
    ):
        found = log_densities(
            LATTICE, steps / 2, or_more, SHARE, np.full((1, len(steps)), mean), accuracy=accuracy
        )
        np.testing.assert_allclose(found[0], np.log(wanted[steps]), atol=2e-3)


def test_sums_of_atoms_have_their_mass_without_a_lattice():
    basis = Basis(np.array([0.5, 1, 2]), np.array([1.0, np.pi]))
    totals = np.array([1, np.pi, 2 + np.pi])
    found = log_densities(basis, totals, False, np.array([[0.2, 0.5, 0.3]]), np.full((1, 3), 2.0))[0]
    exact = stats.poisson.pmf([1, 0, 2], 1.0) * stats.poisson.pmf([0, 1, 1], 0.6) * np.exp(-0.4)
    np.testing.assert_allclose(np.exp(found) * 2e-6 * totals, exact, rtol=1e-4)


def test_the_sizes_own_law_on_a_lattice():
    mass, points = lattice_mass(), np.arange(1, 21) / 2
    np.testing.assert_allclose(
        LATTICE.cdf(SHARE, np.append(points, points + 0.2))[0], np.tile(mass.cumsum(), 2)
    )
    assert [SHARE[0] @ LATTICE.moment(k) for k in (1, 2)] == pytest.approx([mass @ points, mass @ points**2])
    levels = np.array([0.1, 0.45, 0.7, 0.99])
    np.testing.assert_array_equal(
        LATTICE.quantile(SHARE, levels)[0], points[np.searchsorted(mass.cumsum(), levels)]
    )
    rng = np.random.default_rng(0)
    drawn = np.bincount(np.rint(2 * LATTICE.draw(rng, rng.choice(6, 100_000, p=SHARE[0]))).astype(int))[1:]
    assert stats.chisquare(drawn, 1e5 * mass[: len(drawn)]).pvalue > 0.001


@given(st.lists(st.floats(0.01, 5), min_size=3, max_size=8), st.integers(0, 2**32), st.floats(-8, 8))
def test_cdf_and_quantiles_are_those_of_the_triangles(gaps, seed, power):
    rng, knots = np.random.default_rng(seed), np.cumsum(gaps) * 10**power
    basis = Basis(knots, np.array([rng.uniform(knots[0], knots[-1])]))
    share, points = (
        rng.dirichlet(np.ones(len(basis)))[None],
        np.append(rng.uniform(0, 1.1 * knots[-1], 9), basis.atoms),
    )
    corners = zip(knots, knots[1:], knots[2:], strict=False)
    each = [stats.triang.cdf(points, (b - a) / (c - a), a, c - a) for a, b, c in corners]
    np.testing.assert_allclose(basis.cdf(share, points), share @ [*each, points >= basis.atoms], atol=1e-9)
    levels = rng.uniform(0.01, 0.99, 3)
    found = basis.quantile(share, levels)
    assert (basis.cdf(share, found) >= levels - 1e-9).all()
    assert (basis.cdf(share, found * (1 - 1e-5)) < levels).all()


@pytest.mark.slow
@pytest.mark.xla
@pytest.mark.parametrize("accuracy", ROUTES)
def test_jax_gives_the_same_values_and_their_gradient(accuracy):
    totals, events = np.array([1.5, 5, 7.5, 90, 4]), np.array([-1, 2, -1, -1, 3])
    plan = make_plan(LATTICE, totals, np.arange(5) > 3, events, None, accuracy)

    def total(x, xp):
        return log_density(plan, x[:6], x[6:11], x[11], xp).sum()

    x = np.concatenate([SHARE[0], [1, 2, 3, 30, 2, 0.4]])
    with double_precision():
        value, gradient = jax.jit(jax.value_and_grad(lambda x: total(x, jnp)))(x)
    differences = [(total(x + h, np) - total(x - h, np)) / 2e-5 for h in 1e-5 * np.eye(12)]
    assert float(value) == pytest.approx(total(x, np), abs=1e-8)
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)
