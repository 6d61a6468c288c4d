"""From checked data and settings to posterior draws, as bare arrays in the user's unit of exposure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bdd.data.observations import Observations
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.mcmc.chain import Kernel, Record, State
from bdd.mcmc.diagnostics import Diagnostics, Floats
from bdd.mcmc.driver import USUAL_DRAWS, Stop, open_chains, run_chains
from bdd.mcmc.settings import KERNELS, Settings, choose_sizes
from bdd.mcmc.start import starting_states
from bdd.native.loops import double_precision


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws. Arrays have shape (chain, draw), or (chain, draw, bins) for what each size has."""

    sizes: Sizes
    variables: dict[str, Floats]  # "nu", "rate", "jump_prob" and the prior's hyperparameters
    stats: dict[str, Floats]
    diagnostics: Diagnostics  # of `monitored`
    start: str  # the estimate around which the chains started
    tune: int
    thin: int
    stop: Stop

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics.passed.all())

    def __len__(self) -> int:
        return self.variables["rate"].size

    def flat(self, name: str) -> Floats:
        """A variable with all chains' draws along its first axis."""
        return self.variables[name].reshape(len(self), *self.variables[name].shape[2:])


def monitored(nu: Floats) -> Floats:
    """The rate and every nu, side by side: what must converge, and what a summary lists."""
    return np.concatenate([nu.sum(axis=-1, keepdims=True), nu], axis=-1)


def prepare(data: Observations, settings: Settings) -> tuple[Sizes, Kernel, list[State], str]:
    """The sizes, the kernel, a starting state for each chain, and the name of the estimate behind those."""
    sizes = choose_sizes(data, settings)
    with double_precision():
        kernel = KERNELS[settings.kernel](data, sizes, settings.prior)
        states, start = starting_states(data, sizes, settings)
        return sizes, kernel, [kernel.start(state) for state in states], start


def sample(
    data: Observations,
    settings: Settings,
    *,
    progressbar: bool = False,
    threads: bool = True,
    first_look: int = USUAL_DRAWS,
) -> Draws:
    """Run the chains. `threads` and `progressbar` do not affect the draws."""
    sizes, kernel, states, start = prepare(data, settings)
    bins, unit = len(sizes), data.mean_exposure

    def rates(records: Record) -> Floats:
        if np.isnan(records["stats"]["events"]).any():
            raise InputError(
                f"With sizes {sizes.first[0]} to {sizes.last[-1]}, some total is too improbable to compute. "
                "Allow larger sizes with max_jump or min_jump, or check the most extreme totals."
            )
        return np.exp(records["log_nu"][..., :bins]) / unit

    with open_chains(kernel, states, progressbar, threads) as chains:
        run = run_chains(chains, lambda r: monitored(rates(r)), settings.draws, settings.tune, first_look)
    nu, log_nu = rates(run.records), run.records["log_nu"][..., :bins]
    share = np.exp(log_nu - log_nu.max(axis=-1, keepdims=True))
    variables = {"nu": nu, "rate": nu.sum(axis=-1), "jump_prob": share / share.sum(axis=-1, keepdims=True)}
    variables |= {
        name: x[..., :bins].copy() if x.ndim == 3 else x for name, x in run.records["hyper"].items()
    }
    return Draws(sizes, variables, run.records["stats"], run.diagnostics, start, run.tune, run.thin, run.stop)
