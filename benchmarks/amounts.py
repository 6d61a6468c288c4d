"""Continuous sizes against the truth and a Tweedie fit: ``python -m benchmarks.amounts [study]``.

The studies are ``error``, ``recorded``, ``laws`` and ``held_out``; ``speed`` runs only when it is named.
"""

from __future__ import annotations

import resource
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from bdd.law.amounts.basis import Basis
from bdd.law.amounts.density import log_densities
from bdd.law.tables import Floats
from bdd.mcmc.sampling import Draws
from bdd.posterior import record_of
from bdd.results.budget import spaced
from benchmarks.common import quiet_fit, real, show, timed
from benchmarks.tweedie import Tweedie

SETS, ROWS, RATE = 20, 1000, 1.5
_HUMPS = stats.lognorm(0.25), stats.lognorm(0.2, scale=np.exp(1.6))


class Law(NamedTuple):
    draw: Callable[[np.random.Generator, int], Floats]
    cdf: Callable[[Any], Any]


LAWS = {
    "two humps": Law(
        lambda rng, n: np.where(rng.random(n) < 0.6, *(hump.rvs(n, rng) for hump in _HUMPS)),
        lambda x: 0.6 * _HUMPS[0].cdf(x) + 0.4 * _HUMPS[1].cdf(x),
    ),
    "Gamma(2, 1)": Law(lambda rng, n: rng.gamma(2, size=n), stats.gamma(2).cdf),
    "Lomax(1.5)": Law(lambda rng, n: rng.pareto(1.5, n), stats.lomax(1.5).cdf),
}


class Case(NamedTuple):
    name: str
    totals: Floats
    exposure: Floats
    sizes: Floats | None = None  # as recorded
    events: float = np.nan  # as recorded, in all
    options: Any = None


def simulated(law: Law, rows: int, rng: np.random.Generator) -> Floats:
    events = rng.poisson(RATE, rows)
    return np.bincount(np.repeat(np.arange(rows), events), law.draw(rng, events.sum()), rows).astype(float)


def case(
    name: str, file: str, days: int = 1, rate: str | None = None, counted: bool = False
) -> Iterator[Case]:
    if (table := real(file)) is None:
        return
    table = table.iloc[: len(table) // days * days]
    totals = table["total"].to_numpy().reshape(-1, days).sum(axis=1)
    sizes = (
        np.array(" ".join(table["sizes"].dropna().astype(str)).split(), float) if "sizes" in table else None
    )
    options: dict[str, Any] = (
        {"rate": rate, "data": table.drop(columns=["total", "sizes"], errors="ignore")} if rate else {}
    )
    options |= {"events": table["n_events"].to_numpy(), "chains": 2, "draws": 300} if counted else {}
    exposure = table["exposure"].to_numpy() if "exposure" in table else np.ones(len(totals))
    yield Case(
        name, totals, exposure, sizes, table["n_events"].sum() if "n_events" in table else np.nan, options
    )


def draws_of(totals: Floats, exposure: Any = None, **options: Any) -> Any:
    found: Draws = record_of(quiet_fit(totals, exposure, sizes="continuous", **options)).draws
    return found


def mean_cdf(draws: Any) -> Callable[[Floats], Floats]:
    return lambda x: draws.sizes.cdf(draws.flat("jump_prob").mean(axis=0)[None], x)[0]


def distance(cdf: Callable[[Floats], Floats], sizes: Floats) -> float:
    """Kolmogorov's, from recorded sizes that may recur."""
    values, counts = np.unique(sizes, return_counts=True)
    held = counts.cumsum() / counts.sum()
    return float(
        max(
            np.abs(cdf(values) - held).max(),
            np.abs(cdf(values * (1 - 3e-6)) - held + counts / counts.sum()).max(),
        )
    )


def error() -> None:
    """Gamma(2, 1) sizes on 2,000 knots, whose own error is then small."""
    basis, rows = Basis(np.geomspace(1e-4, 80, 2000)), []
    share = stats.gamma.pdf(basis.peaks, 2) * basis.areas
    for mean in 0.01, 1.5, 8.0, 300.0, 3000.0:
        exact, row = Tweedie(mean, 2, 1), {"events a row": mean}
        totals = np.append(
            np.geomspace(0.02, 40, 200), 2 * mean + np.sqrt(6 * mean) * np.linspace(-6, 12, 300)
        )
        totals = totals[totals > 0.01]
        ones = np.ones(len(totals))
        tail = exact.reaching(totals, ones)
        depth = np.minimum(tail, 1 - tail + 1e-16)
        for name, or_more, wanted in (
            ("density", False, exact.log_density(totals, ones)),
            ("tail", True, np.log(tail + 1e-300)),
        ):
            found = log_densities(basis, totals, or_more, share[None] / share.sum(), mean * ones[None])[0]
            row |= {
                f"{name}, to {level:g}": np.abs(found - wanted)[depth > level].max() for level in (1e-4, 1e-9)
            }
        rows.append(row)
    show("The largest error of the logarithm, out to totals of these tail probabilities", rows)


def recorded(*words: str) -> None:
    """Of the sets whose names hold one of `words`, or of all."""
    rows = []
    for found in (
        *case("Danish fire, daily", "danish_fire_daily"),
        *case("Danish fire, weekly", "danish_fire_daily", days=7),
        *case("French motor", "french_motor_policies"),
        *case("CDNOW dollars", "cdnow_dollars_daily"),
        *case("CDNOW dollars, rate='trend(date)'", "cdnow_dollars_daily", rate="trend(date)"),
        *case("Graz rain", "graz_rain_weekly"),
        *case("invoices, rate='country'", "retail_invoices_daily", rate="country"),
        *case("Fort Collins rain", "fort_collins_rain_daily"),
        *case("Swedish cells, with events", "swedish_motor_cells", counted=True),
    ):
        if words and not any(word in found.name for word in words):
            continue
        draws, sizes = draws_of(found.totals, found.exposure, **found.options), found.sizes
        low, high = np.quantile(draws.flat("rate"), [0.025, 0.975])
        row = {
            "totals": found.name,
            "distance": np.nan if sizes is None else distance(mean_cdf(draws), sizes),
            "Tweedie": np.nan
            if sizes is None
            else distance(Tweedie.fit(found.totals, found.exposure).size_cdf, sizes),
            "rate": f"{low:.3g} to {high:.3g}",
            "recorded": found.events / found.exposure.sum(),
            "mean size": draws.flat("mean_size").mean(),
            "recorded mean": found.totals.sum() / found.events,
            "converged": f"{draws.converged}, {len(draws):,} draws",
        }
        rows.append(row)
    show("Kolmogorov distance from the recorded sizes, and the 95% interval of the rate", rows)


def laws() -> None:
    rows = []
    for number, (name, law) in enumerate(LAWS.items()):
        grid, found = np.geomspace(1e-3, 1e3, 3000), []
        median = optimize.brentq(lambda x, law=law: law.cdf(x) - 0.5, 1e-3, 1e3)
        for seed in range(SETS):
            totals = simulated(law, ROWS, np.random.default_rng([number, seed]))
            draws, rival = draws_of(totals, chains=2, draws=400), Tweedie.fit(totals, np.ones(ROWS))
            pairs = (draws.flat("rate"), RATE), (draws.sizes.quantile(draws.flat("jump_prob"), [0.5]), median)
            gaps = [np.abs(cdf(grid) - law.cdf(grid)).max() for cdf in (mean_cdf(draws), rival.size_cdf)]
            found.append([*gaps, *(0.025 <= np.mean(x < truth) <= 0.975 for x, truth in pairs)])
        names = "distance", "Tweedie", "rate covered", "median covered"
        rows.append({"sizes": name} | dict(zip(names, np.mean(found, axis=0).tolist(), strict=True)))
    show(f"Means over {SETS} sets of {ROWS:,} totals, at {RATE} events each", rows)


def held_out() -> None:
    gamma = simulated(LAWS["Gamma(2, 1)"], 2 * ROWS, np.random.default_rng(0))
    cases = *case("Danish fire, daily", "danish_fire_daily"), *case("French motor", "french_motor_policies")
    show(
        "Every other row, predicted from the rest: the gain over Tweedie in log score, with its standard "
        "error",
        [_scores(found) for found in (*cases, Case("Gamma sizes", gamma, np.ones(len(gamma))))],
    )


def _scores(found: Case) -> dict[str, Any]:
    (totals, later), (exposure, ahead) = ((x[::2], x[1::2]) for x in (found.totals, found.exposure))
    draws, rival = draws_of(totals, exposure), Tweedie.fit(totals, exposure)
    some = spaced(len(draws), 200)
    share, rate = draws.flat("jump_prob")[some], draws.flat("rate")[some, None]

    def predicted(totals: Floats, or_more: bool, exposure: Floats) -> Floats:
        each = log_densities(draws.sizes, totals, or_more, share, rate * exposure)
        return special.logsumexp(each, axis=0) - np.log(len(some))

    def told(gain: Floats) -> str:
        return f"{gain.sum():,.1f} ({stats.sem(gain) * len(gain):,.1f})"

    exact = predicted(later, False, ahead) - rival.log_density(later, ahead)
    # An atom scores as high as the record is fine. Classes a quarter wide take that advantage away.
    positive, classed = later > 0, exact.copy()
    ends = [1.25 ** (np.floor(np.log(later[positive]) / np.log(1.25)) + k) for k in (0, 1)]
    ours = np.subtract(*(np.exp(predicted(end, True, ahead[positive])) for end in ends))
    theirs = np.subtract(*(rival.reaching(end, ahead[positive]) for end in ends))
    classed[positive] = np.log(ours) - np.log(np.maximum(theirs, 1e-300))
    grid, usual = np.geomspace(np.quantile(later[positive], 0.01), 2 * later.max(), 600), np.ones(600)
    tails = np.exp(predicted(grid, True, usual)), rival.reaching(grid, usual)
    full = later[np.abs(ahead - 1) < 0.01]
    limits = [grid[np.argmax(tail < 0.01)] for tail in tails]
    return {
        "totals": found.name,
        "gain": told(exact),
        "in classes": told(classed),
        "99% quantile at exposure 1": limits[0],
        "Tweedie's": limits[1],
        "held out": np.quantile(full, 0.99),
        "exceeded": " and ".join(f"{np.mean(full > limit):.1%}" for limit in limits),
    }


def speed() -> None:
    rng, rows = np.random.default_rng(0), []
    cases = [*case("Danish fire, daily", "danish_fire_daily"), *case("French motor", "french_motor_policies")]
    cases += [
        Case(f"{n:,} Gamma totals", simulated(LAWS["Gamma(2, 1)"], n, rng), np.ones(n))
        for n in (2000, 20_000)
    ]
    for found in cases:
        draws_of(found.totals, found.exposure, chains=1, draws=1, tune=0)  # compiles
        draws, seconds = timed(draws_of, found.totals, found.exposure)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        rows.append(
            {"totals": found.name, "seconds": seconds, "converged": draws.converged, "GB so far": peak}
        )
    show("Time to converge, after compilation", rows)


STUDIES: dict[str, Callable[..., None]] = {
    "error": error,
    "recorded": recorded,
    "laws": laws,
    "held_out": held_out,
}

if __name__ == "__main__":
    for name in sys.argv[1:2] or STUDIES:
        (STUDIES | {"speed": speed})[name](*sys.argv[2:])
