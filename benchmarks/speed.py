"""Effective draws per second of four samplers: ``python -m benchmarks.speed [seconds for NUTS]``.

With ``iteration`` as the argument, it only times the published sampler in JAX and in Numba.

The measure is the least bulk or tail ESS over all nu_k, over wall time with tuning and without
compilation. Every contender runs four chains on all cores. Run it on an idle machine.

`bdd.fit` is timed as a whole call, until converged, as the median of nine seeds. The published sampler keeps
the second half of its iterations. NUTS runs models/hierarchical.py on the exact likelihood.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro import handlers
from numpyro.infer import NUTS

from bdd.data.observations import observe
from bdd.mcmc.diagnostics import diagnose
from bdd.mcmc.driver import open_chains
from bdd.mcmc.sampling import prepare
from bdd.mcmc.settings import settle
from bdd.native.machine import cores
from benchmarks.common import Case, paper_cases, quiet_fit, show, timed
from benchmarks.published import THIN, published
from models.hierarchical import model

NUTS_WARM_UP = 100


class Speed(NamedTuple):
    ess_per_second: float
    r_hat: float
    seconds: float
    compilation: float

    @classmethod
    def of(cls, nu: Any, seconds: float, compilation: float) -> Speed:
        found = diagnose(nu)
        return cls(float(found.ess.min()) / seconds, float(found.r_hat.max()), seconds, max(compilation, 0.0))


def default_kernel(case: Case) -> Speed:
    """The whole of `bdd.fit` with its defaults, checks and diagnostics included: the median of nine seeds."""
    runs = [
        timed(quiet_fit, case.totals, case.exposure, max_jump=case.max_jump, seed=s) for s in (0, *range(9))
    ]
    compilation = runs[0][1] - runs[1][1]
    return sorted(
        Speed.of(fit._fit.draws.variables["nu"], seconds, compilation) for fit, seconds in runs[1:]
    )[4]


def _diophantine(case: Case, sweeps: int = 500_000) -> Any:
    settings = settle(kernel="diophantine", max_jump=case.max_jump, seed=0)
    sizes, kernel, states, _ = prepare(observe(case.totals, case.exposure), settings)
    with open_chains(kernel, states, progressbar=False, threads=True) as chains:
        log_nu = np.hstack([block["log_nu"] for block in chains.blocks(sweeps // THIN, THIN)])
    return np.exp(log_nu[:, log_nu.shape[1] // 2 :, : len(sizes)])


def published_sampler(run: Callable[..., Any], case: Case) -> Speed:
    compilation = timed(run, case, sweeps=20)[1] - timed(run, case, sweeps=20)[1]
    return Speed.of(*timed(run, case), compilation)


def iteration(sweeps: int = 50_000) -> None:
    def microseconds(run: Callable[..., Any], case: Case) -> float:
        times = []
        for length in (20, 20, sweeps + 20):
            start = time.process_time()
            run(case, sweeps=length)
            times.append(time.process_time() - start)
        return (times[2] - times[1]) / (4 * sweeps) * 1e6

    rows = []
    for name, case in paper_cases().items():
        ours, numba = microseconds(_diophantine, case), microseconds(published, case)
        rows.append({"data": name, "Diophantine": ours, "Numba": numba, "ratio": ours / numba})
    show("The published sampler: CPU microseconds for an iteration", rows)


def nuts(case: Case, cap: float) -> Speed:
    """The gallery's model, whose parametrisation suits NUTS, on the distinct rows with their counts."""
    data = observe(case.totals, case.exposure)

    def weighted() -> None:
        def weigh(site: dict[str, Any]) -> None:
            if site["name"] == "total":
                site["scale"] = data.frequency

        messenger = handlers.Messenger(model)
        messenger.process_message = weigh  # type: ignore[method-assign]
        messenger(data.totals, data.exposure, case.max_jump)

    def start() -> Any:
        with jax.enable_x64(True):
            states = [kernel.init(jax.random.key(chain), NUTS_WARM_UP, None, (), {}) for chain in range(4)]
            constrain = kernel.postprocess_fn((), {})
            step = jax.jit(lambda state: (new := kernel.sample(state, (), {}), constrain(new.z)["nu"]))
            jax.block_until_ready(step(step(states[0])[0]))
            return states, step

    def chain(state: Any) -> list[Any]:
        draws = []
        with jax.enable_x64(True):
            while time.perf_counter() < deadline:
                state, nu = step(state)
                draws.append(np.asarray(nu))
        return draws

    kernel = NUTS(weighted)
    (states, step), compilation = timed(start)
    deadline = time.perf_counter() + cap
    with ThreadPoolExecutor(4) as pool:
        chains = list(pool.map(chain, states))
    length = min(map(len, chains))
    kept = length - min(NUTS_WARM_UP, length // 2)
    return Speed.of(np.array([draws[-kept:] for draws in chains]), cap, compilation)


def main(cap: float) -> None:
    speeds = {
        name: {
            "default": default_kernel(case),
            "Diophantine": published_sampler(_diophantine, case),
            "Numba": published_sampler(published, case),
            "NUTS": nuts(case, cap),
        }
        for name, case in paper_cases().items()
    }
    rivals = ("Numba", "NUTS")
    ratios = np.array([[row["default"][0] / row[rival][0] for rival in rivals] for row in speeds.values()])
    rows = [
        {"data": name}
        | {label: f"{s[0]:,.{0 if s[0] > 100 else 2}f} ({s.r_hat:.3f})" for label, s in row.items()}
        | {f"default / {rival}": float(value) for rival, value in zip(rivals, ratio, strict=True)}
        for (name, row), ratio in zip(speeds.items(), ratios, strict=True)
    ]
    show(f"Effective draws per second (R-hat) on {cores()} cores, NUTS capped at {cap:g} s", rows)
    print(
        "Geometric means:",
        dict(zip(rivals, np.exp(np.log(ratios).mean(axis=0)).round().tolist(), strict=True)),
    )
    show(
        "Seconds (compilation)",
        [
            {"data": name} | {label: f"{s.seconds:.2f} ({s.compilation:.1f})" for label, s in row.items()}
            for name, row in speeds.items()
        ],
    )


if __name__ == "__main__":
    iteration()
    if sys.argv[1:] != ["iteration"]:
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 30)
