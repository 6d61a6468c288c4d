"""Exact forms of the compound Poisson law. Arguments are SymPy expressions or numbers, never strings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import Any

import sympy
from sympy import Expr

from bdd.data.scalars import whole_number
from bdd.errors import InputError
from bdd.law.arguments import listed_sizes

__all__ = ["cumulant", "generating_function", "levy_measure", "levy_rate", "moment", "pmf"]


def pmf(total: int, nu: Iterable[Any], exposure: Any = 1) -> Expr:
    """The probability of `total`. There is no `min_jump`: with signed jumps it is an infinite sum.

    Parameters
    ----------
    total : int
    nu : sequence of expressions
        The rates of the sizes 1, 2, ...
    exposure : expression

    Examples
    --------
    >>> a, b = sympy.symbols("a b")
    >>> pmf(2, [a, b])
    (a**2/2 + b)*exp(-a - b)
    """
    total, rates = _whole("total", total), _rates(nu, exposure, None)
    if total < 0:
        return sympy.S.Zero
    scaled = [sympy.S.One]
    for z in range(1, total + 1):
        terms = (size * rate * scaled[z - size] for size, rate in rates.items() if size <= z)
        scaled.append(sympy.expand_mul(sympy.Add(*terms) / z))
    return scaled[total] * sympy.exp(-sympy.Add(*rates.values()))


def cumulant(order: int, nu: Iterable[Any], exposure: Any = 1, *, min_jump: int | None = None) -> Expr:
    """The cumulant ``exposure * sum(size**order * nu)``: order 1 is the mean, and 2 the variance.

    `nu`, `exposure` and `min_jump` are as for `bdd.log_pmf`.

    Examples
    --------
    >>> cumulant(3, sympy.symbols("a b c"), min_jump=-1)
    -a + b + 8*c
    """
    order = _whole("order", order, least=1)
    return sympy.Add(*(size**order * rate for size, rate in _rates(nu, exposure, min_jump).items()))


def moment(
    order: int, nu: Iterable[Any], exposure: Any = 1, *, central: bool = False, min_jump: int | None = None
) -> Expr:
    """The moment of this order about zero, or with `central` about the mean.

    Examples
    --------
    >>> moment(4, [sympy.Symbol("a")], central=True)
    3*a**2 + a
    """
    order, rates = _whole("order", order, least=0), _rates(nu, exposure, min_jump)
    cumulants = [sympy.Add(*(k**n * rate for k, rate in rates.items())) for n in range(1, order + 1)]
    if central and order:
        cumulants[0] = sympy.S.Zero
    moments = [sympy.S.One]
    for n in range(order):
        terms = (sympy.binomial(n, i) * cumulants[i] * moments[n - i] for i in range(n + 1))
        moments.append(sympy.expand(sympy.Add(*terms)))
    return moments[order]


def generating_function(
    nu: Iterable[Any], variable: Any, exposure: Any = 1, *, min_jump: int | None = None
) -> Expr:
    """The probability generating function, the mean of ``variable**total``.

    Examples
    --------
    >>> generating_function([2, 1], sympy.Symbol("s"))
    exp(s**2 + 2*s - 3)
    """
    variable, rates = _expression("variable", variable), _rates(nu, exposure, min_jump)
    return sympy.exp(sympy.Add(*(rate * (variable**size - 1) for size, rate in rates.items())))


def levy_measure(function: Any, variable: sympy.Symbol, max_jump: int) -> list[Expr]:
    """The rates of the sizes ``1..max_jump`` in the law with this probability generating function.

    They are the Taylor coefficients of its logarithm. A rate that is provably negative raises
    `InputError`, since the law is then not compound Poisson.

    Examples
    --------
    >>> s, alpha = sympy.symbols("s alpha")
    >>> levy_measure(alpha / (1 - (1 - alpha) * s), s, 3)
    [1 - alpha, (alpha - 1)**2/2, -(alpha - 1)**3/3]
    """
    max_jump, derivative = _whole("max_jump", max_jump, least=1), _log_derivative(function, variable)
    rates = []
    for size in range(1, max_jump + 1):
        rate = sympy.factor(_at_zero(derivative, variable) / sympy.factorial(size))
        if rate.is_negative or rate.is_finite is False:
            raise InputError(
                f"The rate of size {size} would be {rate}, so {function} is not the generating function of "
                "a compound Poisson law. Only infinitely divisible laws have a Lévy measure."
            )
        rates.append(rate)
        derivative = derivative.diff(variable)
    return rates


def levy_rate(function: Any, variable: sympy.Symbol, size: sympy.Symbol) -> Expr:
    """`levy_measure` as one formula in the symbol `size`, which stands for 1, 2, ...

    It covers the usual families: those whose ``function' / function`` is a sum of powers of `variable`,
    of negative whole powers of linear terms, and of exponentials of linear terms.

    Examples
    --------
    >>> s, alpha, k = sympy.symbols("s alpha k")
    >>> levy_rate(alpha / (1 - (1 - alpha) * s), s, k)
    (1 - alpha)**k/k
    """
    slope = _log_derivative(function, variable)
    if not isinstance(size, sympy.Symbol) or slope.has(size) or size == variable:
        raise InputError(f"size={size!r} is not allowed. Pass a SymPy symbol that the function does not use.")
    total = sympy.S.Zero
    for part in sympy.Add.make_args(sympy.expand_mul(slope)):
        pieces = sympy.apart(part, variable) if part.is_rational_function(variable) else part
        for term in sympy.Add.make_args(pieces):
            total += _coefficient(term, variable, size - 1)
    return sympy.powsimp(sympy.factor_terms(total) / size)


def _coefficient(term: Expr, variable: sympy.Symbol, power: Expr) -> Expr:
    """The coefficient of ``variable**power`` in the Taylor series of `term`."""
    constant, varying = sympy.powsimp(term).as_independent(variable, as_Add=False)
    base, exponent = varying.as_base_exp()
    if varying == 1 or (base == variable and exponent.is_Integer and exponent > 0):
        return constant * sympy.KroneckerDelta(power, 0 if varying == 1 else exponent)
    start, growth = varying.subs(variable, 0), sympy.simplify(varying.diff(variable) / varying)
    if not growth.has(variable):
        return constant * start * growth**power / sympy.factorial(power)
    if exponent.is_Integer and exponent < 0 and base.diff(variable, 2) == 0:
        ratio = sympy.cancel(-base.diff(variable) / base.subs(variable, 0))
        ways = sympy.Mul(*((power + i) / i for i in range(1, -exponent)))
        return sympy.cancel(constant * start / ratio) * ways * ratio ** (power + 1)
    raise InputError(
        f"No formula is known here for the series of {term}. Use levy_measure, which gives the rates in turn."
    )


def _log_derivative(function: Any, variable: Any) -> Expr:
    function = _expression("function", function)
    if not isinstance(variable, sympy.Symbol) or not function.has(variable):
        raise InputError(f"variable={variable!r} is not allowed. Pass the SymPy symbol that function is in.")
    at_zero = _at_zero(function, variable)
    if at_zero.is_zero or at_zero.is_finite is False:
        raise InputError(
            f"{function} is {at_zero} at {variable} = 0, but with positive jumps it is the probability of no "
            "jump. Shift the law so that its least value is 0."
        )
    return sympy.simplify(function.diff(variable) / function)


def _at_zero(expression: Expr, variable: sympy.Symbol) -> Expr:
    value = expression.subs(variable, 0)
    return sympy.limit(expression, variable, 0) if value.has(sympy.nan, sympy.zoo) else value


def _expression(name: str, value: Any) -> Expr:
    try:
        # Strict conversion takes numbers and refuses strings, which SymPy would run as code.
        expression = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, Expr):
        raise InputError(f"{name} is {value!r}. Pass a number, or an expression built from sympy.symbols.")
    return expression


def _whole(name: str, value: Any, least: int | None = None) -> int:
    return whole_number(name, int(value) if isinstance(value, sympy.Integer) else value, least)


def _rates(nu: Any, exposure: Any, min_jump: int | None) -> dict[int, Expr]:
    """Each size's rate times the exposure."""
    if isinstance(nu, (str, bytes, Mapping, Set)) or not sympy.utilities.iterables.iterable(nu):
        raise InputError(
            f"nu is {nu!r}. Pass a list with one rate for each size, such as sympy.symbols('a b')."
        )
    named = {f"nu: row {row}": rate for row, rate in enumerate(nu)} | {"exposure": exposure}
    *rates, exposure = values = [_expression(name, value) for name, value in named.items()]
    for name, value in zip(named, values, strict=True):
        if value.is_negative or value.is_finite is False or value is sympy.nan:
            raise InputError(f"{name} is {value}. Rates and exposures are finite and at least 0: correct it.")
    sizes = listed_sizes((len(rates),), min_jump).jumps
    return {int(size): exposure * rate for size, rate in zip(sizes, rates, strict=True)}
