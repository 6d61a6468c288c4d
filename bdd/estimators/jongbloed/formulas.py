"""Derive a self-decomposable law's formulas from its canonical function. Importing this loads SymPy."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import sympy

x = sympy.Symbol("x", positive=True)
t = sympy.Symbol("t", real=True)


class Formulas(NamedTuple):
    """SymPy expressions for one family of laws.

    Attributes
    ----------
    parameters
        The family's symbols.
    canonical, levy_density
        In x: the tail and the density of the driving process's Lévy measure.
    cumulant, driving_cumulant
        In t: the log characteristic functions of the stationary law, and of the driving process at time 1.
    """

    parameters: tuple[sympy.Symbol, ...]
    canonical: sympy.Expr
    levy_density: sympy.Expr
    cumulant: sympy.Expr
    driving_cumulant: sympy.Expr

    def numeric(self, name: str) -> Callable[..., Any]:
        """The expression `name` as a NumPy function of its variable and the parameters."""
        variable = t if name.endswith("cumulant") else x
        return sympy.lambdify((variable, *self.parameters), getattr(self, name), "numpy")


def derive(canonical: sympy.Expr, *parameters: sympy.Symbol) -> Formulas:
    """Everything that follows from a canonical function of `x`."""
    s, u = sympy.symbols("s u", positive=True)
    # (1 - exp(-s x)) / x is the integral of exp(-u x) over 0 < u < s, which leaves two easy integrals.
    transform = sympy.laplace_transform(canonical, x, u, noconds=True)
    exponent = sympy.integrate(transform, (u, 0, s))
    cumulant = -exponent.subs(s, -sympy.I * t)
    return Formulas(parameters, canonical, sympy.factor(-canonical.diff(x)), cumulant, t * cumulant.diff(t))


@cache
def gamma() -> Formulas:
    c, b = sympy.symbols("c b", positive=True)
    return derive(c * sympy.exp(-b * x), c, b)


@cache
def inverse_gaussian() -> Formulas:
    delta, gamma = sympy.symbols("delta gamma", positive=True)
    return derive(delta * sympy.exp(-(gamma**2) * x / 2) / sympy.sqrt(2 * sympy.pi * x), delta, gamma)
