"""What a reader must be told about a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bdd import wording
from bdd.data.observations import Observations
from bdd.errors import ConvergenceWarning, FitWarning
from bdd.mcmc.diagnostics import MAX_R_HAT, MIN_ESS
from bdd.mcmc.sampling import Draws
from bdd.results.rate_model import Counts
from bdd.results.record import Fit, remembered
from bdd.results.summary import monitored_names
from bdd.results.weights import FEW, candidates, telling

_TRUNCATION_LIMIT, _NUMERICAL_LIMIT = 1e-4, 0.25
_ALL_ZERO = "Every total is zero, so the jump sizes are unknown: the data only put a ceiling on the rate."


class Note(NamedTuple):
    text: str
    warning: type[FitWarning] | None = FitWarning  # None for what is only worth knowing


@remembered
def notes_on(fit: Fit) -> list[Note]:
    return [
        *map(Note, fit.data.doubts),
        *_convergence(fit),
        *_ON_SIZES[fit.settings.sizes](fit),
    ]


def _on_whole_sizes(fit: Fit) -> Iterator[Note]:
    yield from map(Note, piled_at_cap(fit))
    for notes in _identification, _weights, _censoring, _pooling:
        yield from notes(fit)
    yield from _truncation(fit.draws)


def _on_amounts(fit: Fit) -> Iterator[Note]:
    data, basis = fit.data, fit.basis
    if fit.unit_unknown:
        yield Note(_ALL_ZERO)
        return
    if not (data.zeros or data.counted):
        yield Note(
            "No total is zero and no number of events is recorded, so the data can hardly tell many small "
            "events from few large ones. The law of a total stands, but how it splits into a rate and sizes "
            "rests largely on the prior. Pass events= for some rows, or totals over shorter periods."
        )
    if (error := fit.draws.stats["numerical_error"].max()) > _NUMERICAL_LIMIT:
        yield Note(
            f"The likelihood could not be computed precisely: over the draws, its error has an sd of "
            f"{error:.2g} in the logarithm, and should stay below {_NUMERICAL_LIMIT}. Means may be off by "
            "that many posterior sds. Sizes that are nearly all alike, in totals of many events, do that."
        )
    if (limit := _top_limit(data)) is not None:
        text = (
            f"The largest totals are censored at {wording.amount(limit)}, so the data do not show the sizes"
        )
        yield Note(
            f"{text} from there on. The mean size, and quantiles beyond that, rest on the prior.", None
        )
    if len(basis.atoms):
        shares = fit.sizes.share[:, basis.triangles :].mean(axis=0)
        each = (
            f"{wording.amount(x, 7)} ({wording.chance(p)})" for x, p in zip(basis.atoms, shares, strict=True)
        )
        text = "These amounts recur, and were taken as fixed sizes, with this share of events"
        yield Note(f"{text}: {wording.listing(each, 12)}.", None)
    if basis.step:
        step = wording.amount(basis.step, 5)
        yield Note(
            f"Every total is a multiple of {step}, so the sizes were taken to be rounded to that.", None
        )


_ON_SIZES = {"whole": _on_whole_sizes, "continuous": _on_amounts}


def beyond_the_data(fit: Fit, counts: Counts) -> Iterator[Note]:
    """What a forecast of these events assumes about sizes larger than any total, if it has such sizes."""
    if fit.unit_unknown:
        yield Note("Every total is zero, so only the forecast's chance of zero means anything.")
    elif fit.settings.real:
        largest = fit.data.totals[fit.data.informative].max()
        beyond = 1 - fit.sizes.cdf(np.array([largest]))[counts.draws]
        chance = wording.chance(float(-np.expm1(-beyond * counts.mean).mean()))
        text = (
            f"Beyond the largest total, {wording.amount(largest)}, the sizes are assumed to follow the slope "
            f"of their curve up to {wording.amount(fit.sizes.largest)}, and to end there. The chance that "
            f"the total holds such an event is {chance}. Quantiles that rare, the mean and the shortfalls "
            "rest on that assumption."
        )
        yield Note(text, None)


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
    fewer = "Set" if fit.settings.real else "Allow fewer sizes with max_jump, or set"
    cause, remedy = {
        "interrupt": ("Sampling was interrupted", "Run it again and let it finish."),
        "length": (
            "Sampling stopped as asked",
            "Ask for more draws, or leave draws unset to run until convergence.",
        ),
    }.get(
        draws.stop,
        ("The budget ran out", f"{fewer} draws to a larger number."),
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
    if untried := sorted({prior.name for prior in candidates(data).values()} - set(mixture.weights)):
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
    data, sizes, nu = fit.data, fit.bins, fit.draws.flat("nu")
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
        yield Note(_ALL_ZERO)
    elif len(fit.bins) > 1 and expected_quiet(fit) < 0.01 and not data.counted:
        events = np.median(fit.draws.flat("rate")) * data.mean_exposure
        yield Note(
            f"Each total sums about {events:,.0f} events, so the data identify little beyond the mean "
            "and variance of the totals. How these split into a rate and sizes rests largely on the prior. "
            "Totals over shorter periods would tell more."
        )


def _top_limit(data: Observations) -> Any:
    """The largest total, if it is censored."""
    limits = data.totals[data.informative & data.censored & (data.totals > 0)]
    return limits.max() if len(limits) and limits.max() >= data.totals[data.informative].max() else None


def _censoring(fit: Fit) -> Iterator[Note]:
    if (limit := _top_limit(fit.data)) is not None:
        text = (
            f"The largest totals are censored at {limit:,}, so the data do not tell sizes from there "
            "on apart: the largest size stands for all larger ones."
        )
        yield Note(text, None)


def _pooling(fit: Fit) -> Iterator[Note]:
    data, sizes = fit.data, fit.bins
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
    if error > 1:
        yield Note(
            "Some draws expect more events in a row than the sampler made room for, so the posterior may be "
            "cut off there. A longer warm-up (tune) lets it make more."
        )
    elif error > _TRUNCATION_LIMIT:
        yield Note(
            f"The sum over unobserved totals was cut short, which may misplace up to {error:.2%} "
            "of the posterior. A longer warm-up (tune) lets the sampler extend it."
        )
