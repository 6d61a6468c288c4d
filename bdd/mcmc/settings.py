"""The options of a fit, checked once, and the jump sizes that they imply for given data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bdd.data.columns import column
from bdd.data.observations import Observations
from bdd.data.scalars import choice, whole_number, whole_seed
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.mcmc.chain import Kernel
from bdd.mcmc.collapsed import Collapsed
from bdd.mcmc.diophantine import Diophantine
from bdd.priors import Dirichlet, Smooth, Sparse
from bdd.priors.auto import Auto
from bdd.priors.base import Prior
from bdd.priors.density import Density

KERNELS: dict[str, Callable[[Observations, Sizes, Prior], Kernel]] = {
    "collapsed": Collapsed,
    "diophantine": Diophantine,
}
PRIORS: dict[str, type[Prior]] = {prior.name: prior for prior in (Sparse, Smooth, Dirichlet)}
PRIOR_CHOICES: dict[str, type[Prior] | type[Auto]] = {**PRIORS, Auto.name: Auto}
STORED_PRIORS: dict[str, Any] = {**PRIOR_CHOICES, Density.name: Density}
SIZES = ("whole", "continuous")

MAX_TOTAL = 20_000
MAX_BINS, MAX_CHAINS = 256, 256
MAX_STORED = 2**27  # chains * draws * bins
# So many sizes stay apart, without and with max_jump. Of more, those above POOL_ABOVE are pooled.
UNPOOLED_BY_DEFAULT, UNPOOLED_ON_REQUEST, POOL_ABOVE = 64, 128, 16


@dataclass(frozen=True)
class Settings:
    """Everything but the data that decides a fit's draws. See `bdd.fit` for the meanings."""

    max_jump: int | None
    min_jump: int | None
    pool_above: int | None
    prior: Prior | Auto | Density
    kernel: str
    init: tuple[tuple[float, ...], tuple[float, ...]] | None  # sizes and their rates; None for "auto"
    chains: int
    draws: int | None
    tune: int | None
    seed: int
    default_prior: bool = field(default=False, compare=False)  # nobody chose it; the draws are the same
    sizes: str = "whole"

    @property
    def single_prior(self) -> Prior:
        """The prior, for what samples under one."""
        if isinstance(self.prior, Auto):
            raise InputError(
                "prior='auto' mixes several runs of the sampler, which one kernel cannot do. "
                "Use bdd.fit, or pass prior='sparse' or prior='smooth'."
            )
        assert isinstance(self.prior, Prior)
        return self.prior

    @property
    def real(self) -> bool:
        return self.sizes == "continuous"

    @property
    def totals(self) -> dict[str, Any]:
        """Which totals `observe` may accept, as its arguments."""
        return {"signed": self.signed, "real": self.real, "max_total": None if self.real else MAX_TOTAL}

    @property
    def signed(self) -> bool:
        return self.min_jump is not None and self.min_jump < 0


def settle(
    *,
    max_jump: Any = None,
    min_jump: Any = None,
    pool_above: Any = None,
    prior: Any = None,
    kernel: Any = "collapsed",
    init: Any = "auto",
    chains: Any = 4,
    draws: Any = None,
    tune: Any = None,
    seed: Any = None,
    sizes: Any = "whole",
) -> Settings:
    """Check the options of `bdd.fit`, and draw a seed if there is none."""

    def optional(name: str, value: Any, least: int | None) -> int | None:
        return None if value is None else whole_number(name, value, least)

    if real := choice("sizes", sizes, SIZES) == "continuous":
        _refuse_whole_options(max_jump, min_jump, pool_above, prior, kernel)
    settings = Settings(
        max_jump=optional("max_jump", max_jump, 1),
        min_jump=optional("min_jump", min_jump, None),
        pool_above=optional("pool_above", pool_above, 1),
        prior=Density() if real else whole_prior("sparse" if prior is None else prior),
        kernel=choice("kernel", kernel, KERNELS),
        init=_starting_rates(init),
        chains=whole_number("chains", chains, 1),
        draws=optional("draws", draws, 1),
        tune=optional("tune", tune, 0),
        seed=whole_seed(seed),
        default_prior=prior is None and not real,
        sizes=sizes,
    )
    if settings.chains > MAX_CHAINS:
        raise InputError(f"chains={settings.chains:,} is beyond the limit of {MAX_CHAINS}. Four usually do.")
    if settings.min_jump == 0:
        raise InputError(
            "min_jump=0 is not allowed: a jump of size zero leaves no trace. Pass 1, or a negative size."
        )
    for name, size in (("max_jump", settings.max_jump), ("min_jump", settings.min_jump)):
        if size is not None and abs(size) > MAX_TOTAL:
            raise InputError(
                f"{name}={size:,} is beyond the limit of {MAX_TOTAL:,}. Count in a coarser unit."
            )
    return settings


def _refuse_whole_options(max_jump: Any, min_jump: Any, pool_above: Any, prior: Any, kernel: Any) -> None:
    lets_pass = prior is None or (isinstance(prior, str) and prior in (Auto.name, Density.name))
    reasons = {
        "max_jump": (
            max_jump is not None,
            "whose range follows from the totals; mark a policy limit as censored",
        ),
        "min_jump": (
            min_jump is not None,
            "which are positive, and whose lower edge follows from the totals",
        ),
        "pool_above": (pool_above is not None, "which have a density and no bins"),
        "prior": (not lets_pass, "which have a prior of their own"),
        "kernel": (choice("kernel", kernel, KERNELS) != "collapsed", "which have a sampler of their own"),
    }
    for name, (given, reason) in reasons.items():
        if given:
            raise InputError(f"{name}= does not go with sizes='continuous', {reason}. Leave it out.")


def whole_prior(prior: Any) -> Prior | Auto:
    return prior if isinstance(prior, Prior) else PRIOR_CHOICES[choice("prior", prior, PRIOR_CHOICES)]()


def _starting_rates(init: Any) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
    if isinstance(init, str) and init == "auto":
        return None
    if all(hasattr(init, name) for name in ("points", "cdf", "rate")):
        return tuple(init.points.tolist()), tuple((init.rate * np.diff(init.cdf, prepend=0)).tolist())
    if not (hasattr(init, "jumps") and hasattr(init, "nu")):
        raise InputError(
            f"init={init!r:.60} is not known. Pass 'auto', or a result of bdd.estimators.panjer, cof, chf "
            "or jump_cdf."
        )
    jumps = column("init.jumps", init.jumps)
    return tuple(jumps.values.tolist()), tuple(column("init.nu", init.nu, jumps).values.tolist())


def refuse_unbounded(data: Observations) -> None:
    if data.censored[data.informative].all():
        raise InputError(
            "Every total is censored, so nothing bounds the rate. Include the totals that are exact."
        )


def choose_sizes(data: Observations, settings: Settings) -> Sizes:
    """The sizes to fit. Refuses those that cannot give the data, or that the draws have no room for."""
    refuse_unbounded(data)
    if settings.signed and data.events is not None:
        raise InputError("events cannot be combined with a negative min_jump. Leave out one of them.")
    totals, censored = data.totals[data.informative], data.censored[data.informative]
    if settings.signed and censored.any():
        raise InputError(
            "censored cannot be combined with a negative min_jump. Fit the exact totals, or one sign."
        )
    low = settings.min_jump or 1
    high = settings.max_jump or max(int(totals.max()), low, 1)
    if low > high:
        raise InputError(f"min_jump={low} exceeds max_jump={high}. Lower the one or raise the other.")

    pool_above = settings.pool_above
    apart = UNPOOLED_BY_DEFAULT if settings.max_jump is None else UNPOOLED_ON_REQUEST
    if pool_above is None and max(high - max(low, 1) + 1, -low) > apart:
        pool_above = POOL_ABOVE
    sizes = Sizes.up_to(high, low, pool_above)
    if settings.max_jump is None and sizes.pooled.any() and (censored & (totals >= sizes.first[-1])).any():
        # A last bin wholly beyond the censoring stands for all larger jumps: the data cannot part them.
        wider = Sizes.up_to(3 * high, low, pool_above)
        sizes = Sizes.up_to(int(wider.last[wider.first >= high][0]), low, pool_above)

    if len(sizes) > MAX_BINS:
        raise InputError(
            f"{len(sizes):,} separate rates are more than the limit of {MAX_BINS}. Lower pool_above."
        )
    if settings.chains * (settings.draws or 1) * len(sizes) > MAX_STORED:
        raise InputError(
            f"{settings.chains} chains of {settings.draws or 1:,} draws of {len(sizes)} rates are more "
            f"than the {MAX_STORED:,} numbers that a fit may keep. Ask for fewer draws."
        )
    if data.events is not None:
        _refuse_unreachable_events(data, low, high)
    if low > 1:
        _refuse_unreachable(totals[~censored], low, high)
    return sizes


def _refuse_unreachable(totals: np.ndarray, low: int, high: int) -> None:
    """A sum of r sizes from low..high is any whole number from r * low to r * high."""
    unreachable = -(-totals // high) * low > totals
    if unreachable.any():
        raise InputError(
            f"No jumps of sizes {low} to {high} add up to the total {totals[unreachable][0]}. Lower min_jump."
        )


def _refuse_unreachable_events(data: Observations, low: int, high: int) -> None:
    cells = data.split_by_events()
    events, totals = cells.cell_events, cells.totals
    beyond = (events * high < totals) | ((events * low > totals) & ~cells.censored)
    cells.refuse(
        (events > 0) & beyond,
        f"which its recorded events cannot add up to with sizes from {low} to {high}",
        "Correct the row, or allow more sizes with min_jump or max_jump.",
    )
