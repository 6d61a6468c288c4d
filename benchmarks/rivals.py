"""The time to a converged answer, beside what a user would run instead: ``python -m benchmarks.rivals``.

NUTS gets the same data and likelihood, non-centred priors, four chains on as many threads, NumPyro's default
adaptation for 300 steps, and then rounds of draws until it meets the same criteria. Where it has not after
`CAP` seconds, its time is a lower bound. Compilation is left out on both sides.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import NUTS

import bdd
from bdd.data.observations import observe
from bdd.mcmc.amounts.kernel import SIZE_LEVELS, Amounts
from bdd.mcmc.amounts.model import log_target, unknowns
from bdd.mcmc.diagnostics import diagnose
from bdd.priors.density import DEGREES, LOG_ROUGHNESS_SD
from benchmarks.amounts import LAWS, simulated
from benchmarks.common import quiet_fit, show, timed

WARM_UP, ROUND, CAP = 300, 100, 40.0


class Race(NamedTuple):
    name: str
    ours: Callable[[], bdd.Posterior]
    model: Callable[[], None]  # with a site "watched"
    monitored: Callable[[Any], Any] = np.asarray
    tweedie: tuple[Any, Any] | None = None  # covariates and totals


def smooth_rates(largest: int) -> Any:
    """The prior of `bdd.priors.Smooth`."""
    prior, size = bdd.priors.Smooth(), jnp.arange(1.0, largest + 1)
    spreads = jnp.array([prior.log_a_sd, prior.log_level_sd, prior.s_sd, prior.t_sd])
    log_a, log_level, s, t = numpyro.sample("hyper", dist.Normal(0, spreads))
    curve = jnp.exp(log_level) * jax.nn.softmax(-s * jnp.log(size) - t * size)
    return curve * numpyro.sample("scatter", dist.Gamma(jnp.exp(log_a), jnp.exp(log_a)).expand([largest]))


def steady() -> Race:
    counts = np.bincount(bdd.datasets.plants())

    def model() -> None:
        nu = smooth_rates(len(counts) - 1)
        numpyro.factor("totals", counts @ bdd.log_pmf(np.arange(len(counts)), nu))
        numpyro.deterministic("watched", jnp.append(nu.sum(), nu))

    return Race("steady: the plants", lambda: quiet_fit(bdd.datasets.plants(), prior="smooth"), model)


def varying() -> Race:
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"price": rng.normal(size=365), "promo": rng.random(365) < 0.2})
    x = table.to_numpy(float)
    totals = bdd.simulate([0.6, 0.3, 0.1], np.exp(x @ [-0.3, 0.5]), rng)

    def model() -> None:
        nu, effect = smooth_rates(6), numpyro.sample("effect", dist.Normal(0, jnp.full(2, 2.5)))
        relative = jnp.exp(x @ effect)
        numpyro.factor("totals", bdd.log_pmf(totals, nu, relative / relative.mean()).sum())
        numpyro.deterministic("watched", jnp.concatenate([nu.sum()[None], nu, effect]))

    def ours() -> bdd.Posterior:
        return quiet_fit(totals, rate="price + promo", data=table, prior="smooth", max_jump=6)

    return Race("two covariates, 365 days", ours, model, tweedie=(x, totals))


def continuous() -> Race:
    totals = simulated(LAWS["Gamma(2, 1)"], 1000, np.random.default_rng(0))
    target = Amounts(observe(totals, real=True), None).target
    latent, basis = target.latent, target.found.basis
    spread = np.append(1, latent.precision[1:] ** -0.5)

    def model() -> None:
        roughness = numpyro.sample("roughness", dist.LogNormal(0, LOG_ROUGHNESS_SD))
        level = numpyro.sample("level", dist.ImproperUniform(dist.constraints.real, (), (1,)))
        plain = numpyro.sample("plain", dist.Normal(jnp.zeros(np.sum(~latent.kink) - 1)))
        kinks = numpyro.sample("kinks", dist.StudentT(DEGREES, jnp.zeros(latent.kink.sum())))
        z = (
            jnp.zeros(len(spread))
            .at[~latent.kink]
            .set(jnp.append(level, plain))
            .at[latent.kink]
            .set(roughness * kinks)
        )
        natural = latent.centre + latent.effect @ (spread * z)
        numpyro.factor("totals", log_target(natural, jax.tree.map(jnp.asarray, target.model)))
        now = unknowns(natural, target.model, jnp)
        numpyro.deterministic("watched", jnp.append(now.log_rate, now.share))

    def monitored(draws: Any) -> Any:
        share = draws[..., 1:].reshape(-1, len(basis))
        sizes = np.column_stack([share @ basis.moment(1), basis.quantile(share, SIZE_LEVELS)])
        return np.dstack([draws[..., 0], sizes.reshape(*draws.shape[:2], -1)])

    intercept = np.zeros((len(totals), 1))
    return Race(
        "1,000 amounts", lambda: quiet_fit(totals, sizes="continuous"), model, monitored, (intercept, totals)
    )


def nuts(race: Race, cap: float) -> tuple[float, str]:
    """Seconds, and how far it got."""
    kernel = NUTS(race.model, init_strategy=numpyro.infer.init_to_uniform(radius=0.1))
    with jax.enable_x64(True):
        states = [kernel.init(jax.random.key(chain), WARM_UP, None, (), {}) for chain in range(4)]
        constrain = kernel.postprocess_fn((), {})
        step = jax.jit(lambda state: (new := kernel.sample(state, (), {}), constrain(new.z)["watched"]))
        jax.block_until_ready(step(step(states[0])[0]))
    draws: list[list[Any]] = [[] for _ in states]

    def advance(chain: int) -> None:
        with jax.enable_x64(True):
            for _ in range(ROUND):
                if time.perf_counter() - start < cap:
                    states[chain], watched = step(states[chain])
                    draws[chain].append(np.asarray(watched))

    start, told = time.perf_counter(), "still warming up"
    with ThreadPoolExecutor(4) as pool:
        while time.perf_counter() - start < cap:
            list(pool.map(advance, range(4)))
            if (length := min(map(len, draws))) > WARM_UP + 10:
                found = diagnose(race.monitored(np.array([chain[WARM_UP:length] for chain in draws])))
                told = f"R-hat {found.r_hat.max():.3f}, ESS {found.ess.min():.0f}"
                if found.passed.all():
                    return time.perf_counter() - start, "converged"
    return cap, told


def rows(cap: float) -> Iterator[dict[str, Any]]:
    from glum import GeneralizedLinearRegressor, TweedieDistribution

    for race in steady(), varying(), continuous():
        race.ours()
        posterior, ours = timed(race.ours)
        theirs, outcome = nuts(race, cap)
        row = {
            "model": race.name,
            "bdd, s": ours,
            "converged": posterior.converged,
            "NUTS over bdd": theirs / ours,
        }
        regression = GeneralizedLinearRegressor(family=TweedieDistribution(1.5), alpha=1e-8)
        tweedie = min(timed(regression.fit, *race.tweedie)[1] for _ in range(2)) if race.tweedie else np.nan
        yield row | {"NUTS": outcome, "glum's Tweedie fit over bdd": tweedie / ours}


if __name__ == "__main__":
    show(
        "Time to a converged answer, after compilation",
        list(rows(float(sys.argv[1]) if len(sys.argv) > 1 else CAP)),
    )
