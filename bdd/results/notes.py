"""What a reader must be told about a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bdd import wording
from bdd.errors import ConvergenceWarning, FitWarning
from bdd.mcmc.diagnostics import MAX_R_HAT, MIN_ESS
from bdd.mcmc.sampling import Draws
from bdd.priors.auto import Auto
from bdd.results.record import Fit, remembered
from bdd.results.summary import monitored_names
from bdd.results.weights import FEW, telling

_TRUNCATION_LIMIT = 1e-4


class Note(NamedTuple):
    text: str
    warning: type[FitWarning] | None = FitWarning  # None for what is only worth knowing


@remembered
def notes_on(fit: Fit) -> list[Note]:
    return [
        *map(Note, fit.data.doubts),
        *_convergence(fit),
        *map(Note, piled_at_cap(fit)),
        *_identification(fit),
        *_weights(fit),
        *_censoring(fit),
        *_pooling(fit),
        *_truncation(fit.draws),
    ]


def note_texts(fit: Fit) -> tuple[str, ...]:
    return tuple(note.text for note in notes_on(fit))


def _convergence(fit: Fit) -> Iterator[Note]:
    draws = fit.draws
    chains, length = draws.variables["rate"].shape
    found, names = draws.diagnostics, monitored_names(fit)
    if chains == 1:
        yield Note(
            "With one chain, R-hat compares only its two halves. Run four to be sure of convergence.", None
        )
    if draws.converged:
        if draws.stop == "interrupt":
            yield Note(f"Sampling was interrupted after {length:,} draws a chain, which had converged.")
        return
    cause, remedy = {
        "interrupt": ("Sampling was interrupted", "Run it again and let it finish."),
        "length": (
            "Sampling stopped as asked",
            "Ask for more draws, or leave draws unset to run until convergence.",
        ),
    }.get(
        draws.stop,
        ("The budget ran out", "Allow fewer sizes with max_jump, or set draws to a larger number."),
    )
    if np.isnan(found.r_hat).any():
        figures = "there are too few draws to diagnose"
    else:
        figures = (
            f"R-hat is {found.r_hat.max():.3f} for {names[found.r_hat.argmax()]} (needs < {MAX_R_HAT}) and "
            f"ESS is {found.ess.min():.0f} for {names[found.ess.argmin()]} (needs >= {MIN_ESS})"
        )
    text = f"{cause} after {length * draws.thin:,} sweeps a chain, and the chains have not converged"
    if draws.mixture is not None and draws.mixture.unconverged:
        text += f" under {wording.listing([f'the {name} prior' for name in draws.mixture.unconverged])}"
    yield Note(f"{text}: {figures}. {remedy}", ConvergenceWarning)


def _weights(fit: Fit) -> Iterator[Note]:
    data, mixture = fit.data, fit.draws.mixture
    if mixture is None:
        return
    if untried := [prior.name for prior in Auto.members if prior.name not in mixture.weights]:
        yield Note(f"The interruption left no time to try the priors {wording.listing(untried)}.")
    causes = []
    if telling(data) < FEW:
        causes.append(f"the totals other than zero are few ({telling(data)})")
    if mixture.unreliable:
        causes.append(f"single observations sway the fit ({mixture.unreliable:,} of {data.n:,})")
    if causes:
        yield Note(
            f"The priors' weights are rough: leave-one-out is unreliable here, as {' and '.join(causes)}. "
            "compare_priors() shows how much the prior matters.",
            None,
        )


def piled_at_cap(fit: Fit) -> list[str]:
    """A sentence for each sign of jump whose largest size seems to stand in for larger ones."""
    data, sizes, nu = fit.data, fit.sizes.bins, fit.draws.flat("nu")
    totals = data.totals[data.informative]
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
    if caps and not found and _excess_spread(fit) > 5:
        options = " and ".join(option for _, _, option, _ in caps)
        found.append(
            f"The totals vary more than jumps within the cap {options} can explain. Allow larger jumps."
        )
    return found


def _excess_spread(fit: Fit) -> float:
    """By how many standard errors the totals' squared deviations exceed the fitted law's variance."""
    data, events = fit.rate.cells, fit.draws.flat("rate")
    if data.censored.any():
        return 0.0
    mean, variance, fourth = (fit.rate.exposure * (events * fit.sizes.moment(k)).mean() for k in (1, 2, 4))
    if fit.predictor.noise:
        variance = variance + mean**2 * np.mean(fit.draws.flat("noise") ** 2)
    excess = data.frequency @ ((data.totals - mean) ** 2 - variance)
    return float(excess / np.sqrt(data.frequency @ (fourth + 2 * variance**2)))


def expected_quiet(fit: Fit) -> float:
    """How many observations are expected to hold no event. They are what separates rate from size."""
    data, expected = fit.rate.cells, np.median(fit.draws.flat("rate")) * fit.rate.exposure
    return float(data.frequency[data.informative] @ np.exp(-expected[data.informative]))


def _identification(fit: Fit) -> Iterator[Note]:
    data = fit.data
    if not data.totals[data.informative].any():
        yield Note(
            "Every total is zero, so the jump sizes are unknown: the data only put a ceiling on the rate."
        )
    elif len(fit.sizes.bins) > 1 and expected_quiet(fit) < 0.01:
        events = np.median(fit.draws.flat("rate")) * data.mean_exposure
        yield Note(
            f"Each total sums about {events:,.0f} events, so the data identify little beyond the mean "
            "and variance of the totals. How these split into a rate and sizes rests largely on the prior. "
            "Totals over shorter periods would tell more."
        )


def _censoring(fit: Fit) -> Iterator[Note]:
    data = fit.data
    limits = data.totals[data.informative & data.censored & (data.totals > 0)]
    if len(limits) and limits.max() >= data.totals[data.informative].max():
        text = (
            f"The largest totals are censored at {limits.max():,}, so the data do not tell sizes from there "
            "on apart: the largest size stands for all larger ones."
        )
        yield Note(text, None)


def _pooling(fit: Fit) -> Iterator[Note]:
    data, sizes = fit.data, fit.sizes.bins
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


def _truncation(draws: Draws) -> Iterator[Note]:
    error = draws.stats.get("truncation_error", np.zeros(1)).mean()
    if error > _TRUNCATION_LIMIT:
        yield Note(
            f"The sum over unobserved totals was cut short, which may misplace up to {min(error, 1):.2%} "
            "of the posterior. A longer warm-up (tune) lets the sampler extend it."
        )
