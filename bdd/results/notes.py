"""What a reader must be told about a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bdd.data.observations import Observations
from bdd.errors import ConvergenceWarning, FitWarning
from bdd.mcmc.diagnostics import MAX_R_HAT, MIN_ESS
from bdd.mcmc.sampling import Draws
from bdd.results.summary import quantities

_TRUNCATION_LIMIT = 1e-4


class Note(NamedTuple):
    text: str
    warning: type[FitWarning] | None = FitWarning  # None for what is only worth knowing


def notes_on(data: Observations, sample: Draws) -> list[Note]:
    return [
        *_convergence(sample),
        *map(Note, piled_at_cap(data, sample)),
        *_identification(data, sample),
        *_pooling(data, sample),
        *_truncation(sample),
    ]


def _convergence(sample: Draws) -> Iterator[Note]:
    chains, draws = sample.variables["rate"].shape
    found, names = sample.diagnostics, quantities(sample)
    if chains == 1:
        yield Note(
            "With one chain, R-hat compares only its two halves. Run four to be sure of convergence.", None
        )
    if sample.converged:
        if sample.stop == "interrupt":
            yield Note(f"Sampling was interrupted after {draws:,} draws a chain, which had converged.")
        return
    cause, remedy = {
        "interrupt": ("Sampling was interrupted", "Run it again and let it finish."),
        "length": (
            "Sampling stopped as asked",
            "Ask for more draws, or leave draws unset to run until convergence.",
        ),
    }.get(
        sample.stop,
        ("The budget ran out", "Allow fewer sizes with max_jump, or set draws to a larger number."),
    )
    if np.isnan(found.r_hat).any():
        figures = "there are too few draws to diagnose"
    else:
        figures = (
            f"R-hat is {found.r_hat.max():.3f} for {names[found.r_hat.argmax()]} (needs < {MAX_R_HAT}) and "
            f"ESS is {found.ess.min():.0f} for {names[found.ess.argmin()]} (needs >= {MIN_ESS})"
        )
    text = (
        f"{cause} after {draws * sample.thin:,} sweeps a chain, and the chains have not converged: {figures}."
    )
    yield Note(f"{text} {remedy}", ConvergenceWarning)


def piled_at_cap(data: Observations, sample: Draws) -> list[str]:
    """A sentence for each sign of jump whose largest size seems to stand in for larger ones."""
    sizes, nu, totals = sample.sizes, sample.nu, data.totals[data.informative]
    caps = []
    if totals.max() > sizes.last[-1]:
        caps.append((-1, -2, f"max_jump={sizes.last[-1]}", "Raise"))
    if sizes.signed and totals.min() < sizes.first[0]:
        caps.append((0, 1, f"min_jump={sizes.first[0]}", "Lower"))
    found = []
    for cap, inner, option, verb in caps:
        if len(sizes) > 1 and sizes.first[cap] * sizes.first[inner] > 0:
            rising = nu[:, cap] / sizes.width[cap] > nu[:, inner] / sizes.width[inner]
            if np.mean(rising & (nu[:, cap] * data.total_exposure > 1)) > 0.6:
                found.append(
                    f"Mass piles up at the cap {option}, which may stand in for larger jumps. {verb} it."
                )
    if caps and not found and _excess_spread(data, sample) > 5:
        options = " and ".join(option for _, _, option, _ in caps)
        found.append(
            f"The totals vary more than jumps within the cap {options} can explain. Allow larger jumps."
        )
    return found


def _excess_spread(data: Observations, sample: Draws) -> float:
    """By how many standard errors the totals' squared deviations exceed the fitted law's variance."""
    if data.censored.any():
        return 0.0
    nu, jumps = sample.sizes.expand(sample.nu.mean(axis=0)), sample.sizes.jumps.astype(float)
    mean, variance, fourth = (data.exposure * (nu @ jumps**power) for power in (1, 2, 4))
    excess = data.frequency @ ((data.totals - mean) ** 2 - variance)
    return float(excess / np.sqrt(data.frequency @ (fourth + 2 * variance**2)))


def expected_quiet(data: Observations, sample: Draws) -> float:
    """How many observations are expected to hold no event. They are what separates rate from size."""
    seen = data.informative
    return float(data.frequency[seen] @ np.exp(-np.median(sample.variables["rate"]) * data.exposure[seen]))


def _identification(data: Observations, sample: Draws) -> Iterator[Note]:
    if not data.totals[data.informative].any():
        yield Note(
            "Every total is zero, so the jump sizes are unknown: the data only put a ceiling on the rate."
        )
    elif len(sample.sizes) > 1 and expected_quiet(data, sample) < 0.01:
        events = np.median(sample.variables["rate"]) * data.mean_exposure
        yield Note(
            f"Each total sums about {events:,.0f} events, so the data identify little beyond the mean "
            "and variance of the totals. How these split into a rate and sizes rests largely on the prior. "
            "Totals over shorter periods would tell more."
        )


def _pooling(data: Observations, sample: Draws) -> Iterator[Note]:
    sizes = sample.sizes
    if not sizes.pooled.any():
        return
    labels = [label for label, pooled in zip(sizes.labels, sizes.pooled, strict=True) if pooled]
    yield Note(f"These sizes are pooled, and nu is the rate of a whole bin: {', '.join(labels)}.", None)
    totals = data.totals[data.informative & ~data.censored & (data.totals != 0)]
    divisor = int(np.gcd.reduce(totals))
    # Chance alone gives k distinct totals the divisor g about once in g**k times.
    if divisor > 1 and (len(np.unique(totals)) - 1) * np.log(divisor) > np.log(100):
        yield Note(
            f"Every total is a multiple of {divisor}, which pooled sizes cannot reproduce. "
            f"Divide the totals by {divisor} and fit again."
        )


def _truncation(sample: Draws) -> Iterator[Note]:
    error = sample.stats.get("truncation_error", np.zeros(1)).mean()
    if error > _TRUNCATION_LIMIT:
        yield Note(
            f"The sum over unobserved totals was cut short, which may misplace up to {min(error, 1):.2%} "
            "of the posterior. A longer warm-up (tune) lets the sampler extend it."
        )
