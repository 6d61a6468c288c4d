"""From checked data and settings to posterior draws, as bare arrays in the user's unit of exposure."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bdd.data.observations import Observations
from bdd.errors import InputError
from bdd.law.amounts.basis import Basis
from bdd.law.sizes import Sizes
from bdd.mcmc.chain import Kernel, Record, State
from bdd.mcmc.diagnostics import Diagnostics, Floats
from bdd.mcmc.driver import USUAL_DRAWS, Run, Stop, open_chains, run_chains
from bdd.mcmc.settings import KERNELS, MAX_STORED, Settings, choose_sizes, refuse_unbounded
from bdd.mcmc.start import starting_states
from bdd.native.loops import double_precision
from bdd.rates.design import Design

_OF_THE_RATE = ("coefficient", "scale", "noise")


class Mixture(NamedTuple):
    """How draws under several priors were put together."""

    weights: dict[str, float]  # by the priors' names, heaviest first
    unreliable: int  # observations whose say in the weights leave-one-out could not estimate
    unconverged: tuple[str, ...] = ()  # the priors that have weight, and chains that did not converge


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws. Arrays have shape (chain, draw), or (chain, draw, bins) for what each size has."""

    sizes: Sizes | Basis
    # "nu", "rate", "jump_prob" and the prior's hyperparameters. A design adds "coefficient" (chain, draw,
    # columns), "scale" (chain, draw, learned blocks) and, with noise, its sd "noise". Continuous sizes have
    # "mean_size", "size_quantile" and "roughness" in place of "nu", and a "jump_prob" for each component.
    variables: dict[str, Floats]
    stats: dict[str, Floats]
    diagnostics: Diagnostics  # of `monitored`
    start: str  # the estimate around which the chains started
    tune: int
    thin: int
    stop: Stop
    mixture: Mixture | None = None

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics.passed.all())

    def __len__(self) -> int:
        return self.variables["rate"].size

    def flat(self, name: str) -> Floats:
        """A variable with all chains' draws along its first axis."""
        return self.variables[name].reshape(len(self), *self.variables[name].shape[2:])


def monitored(**variables: Floats) -> Floats:
    """What must converge, side by side: the rate, the sizes, and any coefficients, scales and noise.

    Whole sizes are judged by every nu, and continuous ones by their mean and quantiles.
    """
    if "nu" in variables:
        variables = variables | {"rate": variables["nu"].sum(axis=-1)}
    names = ("rate", "nu", "mean_size", "size_quantile", *_OF_THE_RATE)
    return np.concatenate([np.atleast_3d(variables[name]) for name in names if name in variables], axis=-1)


def prepare(
    data: Observations, settings: Settings, design: Design | None = None
) -> tuple[Sizes, Kernel, list[State], str]:
    """The sizes, the kernel, a starting state for each chain, and the name of the estimate behind those."""
    sizes = choose_sizes(data, settings)
    with double_precision():
        if design is None:
            kernel = KERNELS[settings.kernel](data, sizes, settings.single_prior)
        elif settings.kernel != "collapsed":
            raise InputError(f"rate cannot be combined with kernel={settings.kernel!r}. Leave kernel unset.")
        elif settings.chains * (settings.draws or 1) * design.matrix.shape[1] > MAX_STORED:
            raise InputError(
                f"{settings.chains} chains of {settings.draws or 1:,} draws of {design.matrix.shape[1]:,} "
                f"coefficients are more than the {MAX_STORED:,} numbers that a fit may keep. Ask for fewer."
            )
        else:
            from bdd.mcmc.varying.kernel import Varying

            kernel = varying = Varying(data, sizes, settings.single_prior, design)
            data = varying.levelled
        states, start = starting_states(data, sizes, settings)
        return sizes, kernel, [kernel.start(state) for state in states], start


def sample(data: Observations, settings: Settings, **options: Any) -> Draws:
    """Run the chains until there is a reason to stop. The `options` are those of `sample_in_rounds`."""
    with closing(sample_in_rounds(data, settings, **options)) as rounds:
        return next(draws for draws in rounds if draws.stop != "unfinished")


def sample_in_rounds(
    data: Observations,
    settings: Settings,
    *,
    design: Design | None = None,
    progressbar: bool = False,
    threads: bool = True,
    first_look: int = USUAL_DRAWS,
) -> Generator[Draws, None, None]:
    """The draws so far, at each test of convergence. `threads` and `progressbar` do not affect them."""
    lay_out = _whole if settings.sizes == "whole" else _continuous
    kernel, states, unknowns, drawn = lay_out(data, settings, design)
    with open_chains(kernel, states, progressbar, threads) as chains:
        length = settings.draws, settings.tune, first_look
        yield from map(drawn, run_chains(chains, lambda r: monitored(**unknowns(r)), *length))


class _Sampler(NamedTuple):
    kernel: Kernel
    states: list[State]
    unknowns: Callable[[Record], dict[str, Floats]]
    drawn: Callable[[Run], Draws]


def _continuous(data: Observations, settings: Settings, design: Design | None) -> _Sampler:
    from bdd.mcmc.amounts.kernel import Amounts

    refuse_unbounded(data)
    with double_precision():
        kernel = Amounts(data, design)
        states, start = kernel.starts(settings)

    def drawn(run: Run) -> Draws:
        found = kernel.variables(run.records), kernel.stats(run.records)
        return Draws(kernel.found.basis, *found, run.diagnostics, start, run.tune, run.thin, run.stop)

    return _Sampler(kernel, states, kernel.variables, drawn)


def _whole(data: Observations, settings: Settings, design: Design | None) -> _Sampler:
    sizes, kernel, states, start = prepare(data, settings, design)
    bins, unit = len(sizes), data.mean_exposure

    def unknowns(records: Record) -> dict[str, Floats]:
        if np.isnan(records["stats"]["events"]).any():
            raise InputError(
                f"With sizes {sizes.first[0]} to {sizes.last[-1]}, some total is too improbable to compute. "
                "Allow larger sizes with max_jump or min_jump, or check the most extreme totals."
            )
        found = {"nu": np.exp(records["log_nu"][..., :bins]) / unit}
        if design is not None:
            own = records["hyper"]["rate"]
            found |= own | {"coefficient": own["coefficient"][..., : design.matrix.shape[1]].copy()}
            found["scale"] = own["scale"][..., : sum(block.learned for block in design.blocks)].copy()
        return found

    def drawn(run: Run) -> Draws:
        variables, log_nu = unknowns(run.records), run.records["log_nu"][..., :bins]
        share = np.exp(log_nu - log_nu.max(axis=-1, keepdims=True))
        variables |= {
            "rate": variables["nu"].sum(axis=-1),
            "jump_prob": share / share.sum(axis=-1, keepdims=True),
        }
        hyper = run.records["hyper"] if design is None else run.records["hyper"]["sizes"]
        variables |= {name: x[..., :bins].copy() if x.ndim == 3 else x for name, x in hyper.items()}
        stats = run.records["stats"]
        return Draws(sizes, variables, stats, run.diagnostics, start, run.tune, run.thin, run.stop)

    return _Sampler(kernel, states, unknowns, drawn)
