"""The SymPy forms against textbook results, and as oracles for the numerical law."""

import jax
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from sympy import Rational, exp

from bdd import InputError, symbolic
from bdd.law.pmf import log_pmf

s, k, alpha, a, b, c, d = sympy.symbols("s k alpha a b c d")
geometric = alpha / (1 - (1 - alpha) * s)


def test_the_geometric_law():
    assert symbolic.levy_rate(geometric, s, k) == (1 - alpha) ** k / k
    for size, rate in enumerate(symbolic.levy_measure(geometric, s, 6), 1):
        assert sympy.expand(rate - (1 - alpha) ** size / size) == 0


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (geometric**a, a * (1 - alpha) ** k / k),
        (exp(a * (exp(b * (s - 1)) - 1)), a * exp(-b) * b**k / sympy.factorial(k)),
        (exp(a * (s * geometric - 1)), a * alpha * (1 - alpha) ** (k - 1)),
        (exp(a * (s - 1) + b * (s**2 - 1)), a * sympy.KroneckerDelta(k, 1) + b * sympy.KroneckerDelta(k, 2)),
        (exp(a * (s - 1)) * geometric, a * sympy.KroneckerDelta(k, 1) + (1 - alpha) ** k / k),
    ],
    ids=["negative binomial", "Neyman", "Polya-Aeppli", "Hermite", "Delaporte"],
)
def test_classic_families(function, expected):
    formula = symbolic.levy_rate(function, s, k)
    for size, rate in enumerate(symbolic.levy_measure(function, s, 4), 1):
        assert sympy.simplify(rate - expected.subs(k, size)) == 0
        assert sympy.simplify(rate - formula.subs(k, size)) == 0


def test_luria_delbruck_has_rates_but_no_formula():
    function = exp(a * (1 - s) * sympy.log(1 - s) / s)
    assert symbolic.levy_measure(function, s, 3) == [a / 2, a / 6, a / 12]
    with pytest.raises(InputError, match="Use levy_measure"):
        symbolic.levy_rate(function, s, k)


def test_probabilities_and_moments_are_derivatives_of_the_generating_function():
    function = symbolic.generating_function([a, b, c], s, d)
    assert symbolic.levy_measure(function, s, 4) == [a * d, b * d, c * d, 0]
    derivative = function.diff(s, 5).subs(s, 0) / 120
    assert sympy.expand(symbolic.pmf(5, [a, b, c], d) - derivative) == 0
    assert symbolic.pmf(-1, [a]) == 0

    signed = symbolic.generating_function([a, b, c], exp(s), min_jump=-1)
    centred = signed * exp(-s * symbolic.cumulant(1, [a, b, c], min_jump=-1))
    for central, generator in (False, signed), (True, centred):
        moment = symbolic.moment(4, [a, b, c], central=central, min_jump=-1)
        assert sympy.expand(moment - generator.diff(s, 4).subs(s, 0)) == 0


@pytest.mark.parametrize(("total", "nu"), [(40, [Rational(1, 2), Rational(1, 4)]), (1116, [372, 372])])
def test_exact_probabilities_confirm_log_pmf(total, nu):
    exact = sympy.log(symbolic.pmf(total, nu).evalf(30))
    assert_allclose(log_pmf(total, np.array(nu, dtype=float)), float(exact), rtol=0, atol=1e-11)


def test_exact_derivatives_confirm_the_hessian():
    exact = sympy.hessian(sympy.log(symbolic.pmf(7, [a, b, c], 2)), [a, b, c]).subs({a: 0.5, b: 0, c: 1.5})
    found = jax.jit(jax.hessian(lambda nu: log_pmf(7, nu, 2)))(np.array([0.5, 0, 1.5]))
    assert_allclose(found, np.array(exact, dtype=float), rtol=1e-5)


def test_exact_moments_confirm_the_signed_mass_function():
    nu, totals = [0.25, 0.5, 1, 0.75], np.arange(-80, 81)
    mass = np.exp(log_pmf(totals, nu, 2, min_jump=-2))
    for order in range(6):
        assert_allclose(mass @ totals**order, float(symbolic.moment(order, nu, 2, min_jump=-2)), rtol=1e-11)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (symbolic.pmf, (1, ["1 + 1"]), "row 0 is '1 . 1'"),
        (symbolic.pmf, (1, "ab"), "nu is 'ab'"),
        (symbolic.pmf, (1, a), "one rate for each size"),
        (symbolic.pmf, (1, [a], "d"), "exposure is 'd'"),
        (symbolic.pmf, (1.5, [a]), "whole number"),
        (symbolic.moment, (2, [a, -1]), "row 1 is -1"),
        (symbolic.cumulant, (0, [a]), "at least 1"),
        (symbolic.generating_function, ([a], "s"), "variable is 's'"),
        (symbolic.levy_measure, ("exp(s - 1)", s, 2), "function is 'exp"),
        (symbolic.levy_measure, (geometric, "s", 2), "variable='s'"),
        (symbolic.levy_measure, ((1 + s) / 2, s, 2), "size 2 would be -1/2"),
        (symbolic.levy_measure, (s * geometric, s, 2), "least value is 0"),
        (symbolic.levy_rate, (geometric, s, alpha), "does not use"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
