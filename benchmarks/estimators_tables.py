"""Simulation studies of the frequentist estimators: ``python -m benchmarks.estimators_tables [STUDY ...]``.

Each figure is printed beside that of an independent NumPy/SciPy implementation, and their distance z in
standard errors of both studies. The script fails if any |z| is above 4.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from bdd import FitWarning, estimators
from bdd.estimators import core

Random = np.random.Generator
MEDIAN, NINETIETH = partial(np.median, axis=-1), partial(np.quantile, q=0.9, axis=-1)
MEAN, VARIANCE = partial(np.mean, axis=-1), partial(np.var, axis=-1)


class Row(NamedTuple):
    quantity: str
    measured: float
    reference: float = np.nan
    z: float = np.nan


def compare(name: str, values: Any, statistic: Callable[..., Any], reference: float, runs: int) -> Row:
    """A statistic of our runs against a `reference` from `runs` others, given to three decimals."""
    values, rng = np.asarray(values, dtype=float), np.random.default_rng(0)
    variance = sum(statistic(rng.choice(values, (300, size))).var() for size in (len(values), runs))
    measured = float(statistic(values))
    return Row(name, measured, reference, (measured - reference) / np.sqrt(variance + 0.001**2 / 12))


def spread(name: str, values: Any, median: float, ninetieth: float) -> Iterator[Row]:
    yield compare(f"{name}: median", values, MEDIAN, median, 20)
    yield compare(f"{name}: 90%", values, NINETIETH, ninetieth, 20)


def totals(rng: Random, law: Any, rate: Any, n: int) -> NDArray[Any]:
    """Compound Poisson totals, with sizes from a SciPy distribution or a function of their number."""
    owner = np.repeat(np.arange(n), rng.poisson(rate, n))
    sizes = law.rvs(size=len(owner), random_state=rng) if hasattr(law, "rvs") else law(len(owner))
    return np.bincount(owner, sizes, minlength=n)


def panjer(rng: Random) -> Iterator[Row]:
    sizes = {200: (0.050, 0.044, 0.027, 0.012), 1000: (0.050, 0.045, 0.040, 0.028)}
    for n, references in sizes.items():
        for rate, reference in zip((0.61, 1, 2, 3), references, strict=True):
            x = rng.poisson(rate, (20_000, n))
            counts = np.column_stack([(x == 0).sum(axis=1), (x == 1).sum(axis=1)])
            with jax.enable_x64(True):
                pvalue = np.asarray(jax.vmap(partial(core.poisson_test, n=n))(counts, mean=x.mean(axis=1))[1])
            yield compare(
                f"size of the 5% test, rate {rate}, n = {n}", pvalue < 0.05, MEAN, reference, 20_000
            )
    p = np.array([0.5, 0.3, 0.2])
    samples = [totals(rng, partial(rng.choice, [1, 2, 3], p=p), 2, 1000) for _ in range(1000)]
    for variant, reference in {"plugin": 0.440, "clipped": 0.315, "truncated": 0.142}.items():
        fits = (estimators.panjer(x, variant).jump_prob for x in samples)
        errors = [np.abs(fit[:3] - p).sum() + np.abs(fit[3:]).sum() for fit in fits]
        yield compare(f"median L1 error, {variant}", errors, MEDIAN, reference, 200)


def continuous(rng: Random) -> Iterator[Row]:
    def sizes(count: int) -> NDArray[np.float64]:
        return np.where(rng.random(count) < 1 / 3, 1, rng.exponential(size=count))

    points = np.arange(1, 301) / 100
    truth = 2 / 3 * stats.expon.cdf(points) + (points >= 1) / 3
    settings = (
        ("rate known", 2.0, (0.067, 0.022), (0.58, 1.68, 1.57, 0.85)),
        ("rate estimated", None, (0.070, 0.023), (0.68, 2.50, 1.57, 0.82)),
    )
    for name, rate, sups, variances in settings:
        for n, sup in zip((1000, 10_000), sups, strict=True):
            fits = [estimators.jump_cdf(totals(rng, sizes, 2, n), max_jump=3, rate=rate) for _ in range(800)]
            errors = np.array([fit.cdf for fit in fits]) - truth
            yield compare(f"{name}: median sup error, n = {n}", np.abs(errors).max(axis=1), MEDIAN, sup, 400)
        se = np.array([fit.confint()["se"].to_numpy()[1:] for fit in fits])
        for i, variance in zip((49, 99, 199, 299), variances, strict=True):
            yield compare(f"{name}: n Var F({points[i]})", errors[:, i] * n**0.5, VARIANCE, variance, 400)
            yield Row(f"{name}: coverage of F({points[i]})", np.mean(np.abs(errors[:, i]) < 1.96 * se[:, i]))


def total_variation(fit: estimators.ChfEstimate | estimators.CofEstimate, law: Any) -> float:
    """Half the L1 distance to the law, rounded to the grid with its tails included and zero left out."""
    points = np.sort(np.append(fit.jumps, 0))
    truth = np.diff(law.cdf((points[1:] + points[:-1]) / 2), prepend=0, append=1)
    return np.abs(fit.nu - truth[points != 0]).sum() / 2


def grids(rng: Random) -> Iterator[Row]:
    grid: dict[str, Any] = {"spacing": 0.25, "min_jump": -2, "max_jump": 5}
    methods: dict[str, Callable[..., Any]] = {
        f"CoF {k}": partial(estimators.cof, order=k, **grid) for k in (1, 2, 3)
    }
    methods |= {"ChF": partial(estimators.chf, **grid), "ChF, default grid": estimators.chf}
    signed = stats.rv_discrete(values=([-1, 1, 2], [0.2, 0.2, 0.6]))
    # The median and the 90th percentile of each method in turn, in thousandths.
    laws = {
        "always 1": (stats.randint(1, 2), (442, 460, 67, 87, 27, 65, 17, 37, 17, 37)),
        "-1, 1, 2": (signed, (359, 372, 633, 653, 122, 168, 41, 89, 41, 89)),
        "1 + Poisson(1)": (stats.poisson(1, loc=1), (360, 378, 256, 277, 89, 115, 53, 93, 60, 98)),
        "Exp(1)": (stats.expon(), (201, 215, 181, 197, 86, 103, 114, 137, 108, 128)),
        "N(0.5, 0.5)": (stats.norm(0.5, 0.5), (229, 242, 270, 282, 78, 86, 75, 111, 90, 115)),
    }
    for name, (law, references) in laws.items():
        samples = [totals(rng, law, 1, 1000) for _ in range(200)]
        for (label, method), pair in zip(
            methods.items(), np.reshape(references, (-1, 2)) / 1000, strict=True
        ):
            yield from spread(f"{name}, {label}", [total_variation(method(x), law) for x in samples], *pair)


def ou(rng: Random) -> Iterator[Row]:
    gamma, wald = stats.gamma(3, scale=0.5), stats.invgauss(0.5, scale=4)
    rough = estimators.InverseGaussianOU(2, 1)
    cases = (
        ("Gamma OU, intensity 1", estimators.GammaOU(3, 2, 1), gamma, 2.43, (0.061, 0.098), (0.60, 0.78)),
        ("Gamma OU, intensity 0.2", estimators.GammaOU(3, 2, 0.2), gamma, 2.35, (0.107, 0.142), (0.63, 0.79)),
        ("IG, independent", rough, wald, 2.17, (0.070, 0.090), (0.83, 0.94)),
    )
    # Squared midpoints tame the singularity of the inverse Gaussian canonical function at zero.
    roots = (np.arange(2000) + 0.5) / 300
    x, dx = roots**2, 2 * roots / 300
    for name, process, law, cutoff, density, canonical in cases:
        draw = process.sample if process is rough else process.simulate
        fits = [estimators.self_decomposable(draw(1000, seed=rng), seed=rng) for _ in range(100)]
        f, k = law.pdf(x), process.canonical(x)
        yield compare(f"{name}: median cut-off", [fit.cutoff for fit in fits], MEDIAN, cutoff, 20)
        yield from spread(f"{name}, density L1", [np.abs(fit.density(x) - f) @ dx for fit in fits], *density)
        errors = [np.abs(fit.canonical(x) - k) @ (np.minimum(1, 1 / x) * dx) for fit in fits]
        yield from spread(f"{name}, canonical", errors, *canonical)
    for name, process, reference in (("Gamma OU", cases[0][1], 1.0), ("IG OU", rough, 0.962)):
        values = [estimators.ou(process.simulate(1000, seed=rng), cutoff=1).intensity for _ in range(100)]
        yield compare(f"{name}: median intensity", values, MEDIAN, reference, 20)


def coverage(rng: Random) -> Iterator[Row]:
    """How often 95% bootstrap intervals hold the truth. These figures have no outside reference."""
    sizes, truth = partial(rng.choice, [1, 2, 3], p=[0.5, 0.3, 0.2]), {"rate": 1, "nu[1]": 0.5, "nu[3]": 0.2}
    exposure = rng.uniform(0.2, 2, 1000).round(1)
    cases: dict[str, tuple[Callable[[], Any], dict[str, float]]] = {
        "truncated Panjer": (lambda: estimators.panjer(totals(rng, sizes, 1, 1000)), truth),
        "CoF 10": (lambda: estimators.cof(totals(rng, sizes, 1, 1000), 10), truth),
        "ChF": (lambda: estimators.chf(totals(rng, sizes, 1, 1000)), truth),
        "ChF, unequal": (
            lambda: estimators.chf(totals(rng, sizes, exposure, 1000), exposure=exposure),
            truth,
        ),
        "IG OU": (
            lambda: estimators.ou(estimators.InverseGaussianOU(2, 1, 0.5).simulate(1000, seed=rng)),
            {"intensity": 0.5, "mean": 2},
        ),
    }
    for name, (fit, values) in cases.items():
        tables = [fit().bootstrap(200, seed=rng).summary() for _ in range(200)]
        for row, value in values.items():
            held = [table.loc[row, "lower"] <= value <= table.loc[row, "upper"] for table in tables]
            yield Row(f"{name}: {row}", float(np.mean(held)))


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", FitWarning)
    studies = {study.__name__: study for study in (panjer, continuous, grids, ou, coverage)}
    if unknown := set(names) - set(studies):
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. The studies are {', '.join(studies)}.")
    distances = []
    for name in names or studies:
        table = pd.DataFrame(studies[name](np.random.default_rng(0))).set_index("quantity")
        print(f"\n{name}\n{table.round(3).to_string(na_rep='')}", flush=True)
        distances += table["z"].dropna().abs().tolist()
    if distances:
        print(f"\n{len(distances)} comparisons; the largest |z| is {max(distances):.1f}")
    if max(distances, default=0) > 4:
        sys.exit("Some figures differ from the reference by more than sampling error.")


if __name__ == "__main__":
    main(sys.argv[1:])
