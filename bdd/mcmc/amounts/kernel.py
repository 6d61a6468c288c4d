"""The kernel for real-valued totals: its start, what it learns in warm-up, and its draws."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from bdd.data.observations import Observations
from bdd.errors import InputError
from bdd.estimators.buchmann.histogram import truncated_inversion
from bdd.law.amounts.plan import MOST_NODES, Accuracy, accuracy_for, work
from bdd.law.tables import Floats
from bdd.mcmc.amounts.model import (
    expected_events,
    latent_of,
    laws_of,
    log_target,
    model_of,
    target_and_gradient,
    unknowns,
)
from bdd.mcmc.amounts.survey import Survey, cells_of, survey
from bdd.mcmc.amounts.sweep import LENGTH, MOST_STEPS, Steps, Tuning, advance
from bdd.mcmc.chain import Record, State, Team
from bdd.mcmc.settings import Settings
from bdd.priors.density import Density
from bdd.rates.design import NOISE_SCALE, Design

SIZE_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
ERROR_GOAL = 0.1  # the sd, over the posterior, of the numerical error of the whole log-likelihood
_MOST_WORK = 5e8  # nanoseconds for one likelihood
_GAINS = (0.6, 0.4, 0.25, 0.08)  # in each stage of warm-up
_FLOOR = 0.05  # events that a component is taken to hold, at least, in the metric
_BINS = 200  # of the Panjer inversion that the chains start from


class Amounts:
    """Implements `Kernel`. `found` replaces what the data suggest, to fix a prior in advance."""

    default_tune = 240

    def __init__(self, data: Observations, design: Design | None, found: Survey | None = None) -> None:
        self.data, self.design = data, design
        self.cells = cells_of(data, by_row=bool(design and design.blocks))
        self.found = found or survey(self.cells)
        self.latent = latent_of(self.found, design)
        expected = self.found.rate * self.cells.exposure
        if design is not None:  # a busy row may be busy, or hold a large event
            expected = np.clip(self.cells.totals / self.found.basis.typical, expected, 4 * expected)
        self._lay_out(self._accuracy(expected))

    def _accuracy(self, expected: Floats) -> Accuracy:
        cells, laws = self.cells, laws_of(self.cells, self.design)
        if not (some := cells.totals > 0).any():
            return Accuracy(128, 0)
        noise = 0.3 * bool(self.design and self.design.noise)
        shared = None if laws is None else laws[some]
        return accuracy_for(cells.totals[some], expected[some], cells.events[some], shared, noise)

    def _lay_out(self, accuracy: Accuracy) -> None:
        self.accuracy, self.model = accuracy, model_of(self.cells, self.found, self.design, accuracy)
        plan, non_zeros = self.model.plan, 0 if self.model.design is None else self.model.design[0].size
        curves = 0 if plan.rung is None else len(plan.rung)
        self._work = (
            work(accuracy, len(plan.window), curves, len(plan.place)) + plan.smooth.size + 3 * non_zeros
        )
        if self._work > _MOST_WORK:
            raise InputError(
                f"{len(plan.place):,} distinct totals with this many events are too slow to fit as amounts. "
                "Fit a sample of the rows, or round the totals and exposures so that rows are equal."
            )
        self._on_device, self.cost = jax.device_put((self.model, self.latent)), self._sweep_cost(0.3)

    def _sweep_cost(self, step: float) -> float:
        scales, size = self.latent.member.shape
        return (scales + 2) * (self._work + 0.1 * size**3) + min(LENGTH / step, MOST_STEPS) * (
            2 * self._work + 4e4
        )

    def starts(self, settings: Settings) -> tuple[list[State], str]:
        """Chains dispersed around the mode nearest to an estimate, and that estimate's name."""
        natural, method = self._estimate(settings)
        log_scale = np.log(np.append(1, self.latent.block_scale))
        precision = self.latent.precision * np.exp(-2 * log_scale @ self.latent.member)
        effect, wanted = self.latent.effect, natural - self.latent.centre
        # The innovations that come closest, where an estimate can tell; the level of log odds is free.
        trust = np.ones(len(natural))
        odds = slice(1, 1 + self.found.basis.triangles)
        trust[odds] = 100 * np.exp(natural[odds])
        full = np.column_stack([effect, np.isin(np.arange(len(natural)), np.arange(len(natural))[odds])])
        z = np.linalg.solve(
            full.T * trust @ full + np.diag(np.append(precision, 0) / 10), full.T @ (trust * wanted)
        )[:-1]
        for _ in range(2):
            z = self._climb(z, precision)
        self._learn(self.latent.centre + effect @ z, z)
        root, states = np.linalg.cholesky(self.tuning.metric + np.diag(precision)), []
        for seed in np.random.SeedSequence(settings.seed).spawn(settings.chains):
            rng = np.random.default_rng(seed)
            away = np.linalg.solve(root.T, rng.normal(size=len(z)))
            floor = self._target(z)[0] - 2 * len(z)
            for _ in range(10):  # the posterior has walls that its curvature does not show
                away /= 1 if self._target(z + away)[0] > floor else 2
            hyper = {"z": z + away, "log_scale": log_scale + rng.normal(0, 0.5, len(log_scale))}
            steps = Steps(np.log(0.2), np.zeros(len(log_scale)))
            states.append(
                State(
                    rng.integers(2**32, size=2, dtype=np.uint32),
                    np.zeros(len(self.found.basis)),
                    hyper,
                    steps,
                )
            )
        return states, method

    def _estimate(self, settings: Settings) -> tuple[Floats, str]:
        """Natural quantities from a blurred list of sizes."""
        (sizes, weight), method, data, basis = (
            self.found.sizes,
            "moments",
            self.data.informative_part(),
            self.found.basis,
        )
        if settings.init is not None and max(settings.init[1]) > 0 and max(settings.init[0]) > 0:
            (sizes, weight), method = np.array(settings.init), "init"
        elif data.equal_exposure and 5 <= data.zeros < data.n and not data.censored.any():
            width = np.median(data.totals[data.totals > 0]) / 20
            held = np.bincount(
                np.minimum(np.ceil(data.totals / width - 1e-6), _BINS + 1).astype(int), data.frequency
            )
            inverted = truncated_inversion(held[: _BINS + 1] / data.n)[1]
            far = sizes > _BINS * width
            sizes, weight = (
                np.append(width * (np.arange(len(inverted)) + 0.5), sizes[far]),
                np.append(inverted, weight[far] / weight.sum()),
            )
            method = "Panjer inversion"
        peaks, usable = np.log(basis.peaks[: basis.triangles]), (sizes > 0) & (weight > 0)
        held = np.bincount(np.searchsorted(peaks[:-1], np.log(sizes[usable])), weight[usable], len(peaks))
        blur = 0.3 if self.found.rate_is_seen and self.found.rate < 3 else 0.7
        share = (1 + ((peaks[:, None] - peaks) / blur) ** 2 / 8) ** -4.5 @ held * basis.areas / np.exp(peaks)
        natural = np.zeros(len(self.latent.centre))
        natural[: 1 + len(basis)] = [
            np.log(self.found.rate),
            *np.log(share / share.sum()),
            *[-2] * len(basis.atoms),
        ]
        natural[-1] -= self.model.noisy is not None
        return natural, method

    def _target(self, z: Floats) -> tuple[float, Floats]:
        value, gradient = target_and_gradient(self.latent.centre + self.latent.effect @ z, self._on_device[0])
        return float(value), np.asarray(gradient) @ self.latent.effect

    def _climb(self, z: Floats, precision: Floats) -> Floats:
        """Towards the mode at fixed scales, in coordinates that the curvature at `z` makes round."""
        from scipy.optimize import minimize

        self._learn(self.latent.centre + self.latent.effect @ z, z)
        axes = np.linalg.inv(np.linalg.cholesky(self.tuning.metric + np.diag(precision))).T

        def loss(white: Floats) -> tuple[float, Floats]:
            value, gradient = self._target(moved := z + axes @ white)
            if not np.isfinite(value + gradient.sum()):
                return 1e300, np.zeros_like(z)
            return float(precision @ moved**2) / 2 - value, (precision * moved - gradient) @ axes

        return (
            z
            + axes @ minimize(loss, 0 * z, jac=True, method="L-BFGS-B", options={"maxfun": 40, "gtol": 0.1}).x
        )

    def _learn(self, natural: Floats, z: Floats, gain: float = 0.0) -> None:
        """Take the likelihood's curvature at `natural`, from differences of its gradient."""
        shifts = np.vstack([np.zeros(len(natural)), 1e-5 * np.eye(len(natural))])
        gradients = np.array(
            [target_and_gradient(natural + shift, self._on_device[0])[1] for shift in shifts]
        )
        hessian = np.nan_to_num(gradients[0] - gradients[1:]) / 1e-5
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        curvature, effect = vectors * np.abs(values) @ vectors.T, self.latent.effect
        share, floor = unknowns(natural, self.model, np).share, np.zeros_like(curvature)
        # A share depends on its log odds less their mean, and one that is nil now may soon count.
        count = self.found.basis.triangles
        relative = np.eye(count) - share[:count] / share[:count].sum()
        floor[1 : 1 + count, 1 : 1 + count] = _FLOOR * relative.T @ relative
        bare = np.flatnonzero(np.abs(effect[:, self.latent.precision == 0]).sum(axis=1))
        curvature[bare, bare] += 0.1
        pull = (np.nan_to_num(gradients[0]) + curvature @ (natural - self.latent.centre)) @ effect
        self.tuning = Tuning(
            effect.T @ curvature @ effect, pull, effect.T @ (curvature + floor) @ effect, np.float64(gain)
        )

    def warm_up(self, sweeps: int) -> list[int]:
        return np.diff(np.array([0, 1, 3, 6, 8]) * sweeps // 8).tolist()

    def adapt(self, stage: int, records: Record) -> None:
        gain = _GAINS[stage] if stage < len(_GAINS) else 0.0
        if records["stats"]:
            self.cost = self._sweep_cost(records["stats"]["step_size"].mean())
        if not records["stats"] or stage == len(_GAINS):  # the step sizes were tuned to the last metric
            self.tuning = self.tuning._replace(gain=np.float64(gain))
            return
        z = records["hyper"]["z"]
        if stage == 2:
            while (
                self.error(z) > ERROR_GOAL
                and self.accuracy.nodes < MOST_NODES
                and self._work < _MOST_WORK / 8
            ):
                self._lay_out(self._finer(z))
        # Rates are averaged, not their logarithms: the curvature in a component is its mean number of events.
        centre, nu = (
            self.latent.centre + self.latent.effect @ z.mean(axis=0),
            np.exp(records["log_nu"]).mean(axis=0),
        )
        count, log_nu = self.found.basis.triangles, np.log(nu + 1e-300)
        centre[0] = np.log(nu @ self.model.sizes**self.model.shear)
        centre[1 : 1 + len(nu)] = log_nu - np.log(nu[:count].sum())
        self._learn(centre, z.mean(axis=0), gain)

    def _finer(self, z: Floats) -> Accuracy:
        """Half as fine again as now, and as the events that these draws expect would call for."""
        now = unknowns(self.latent.centre + self.latent.effect @ z[-1], self.model, np)
        expected, finer = expected_events(now, self.model, np), self.accuracy.finer()
        most = expected.max() + 6 * np.sqrt(expected.max() + ((now.noise or 0) * expected.max()) ** 2)
        return finer._replace(events=finer.events and max(finer.events, int(most)))

    def error(self, z: Floats) -> float:
        """What numerical error does to the posterior: the sd of what a finer plan adds to the likelihood."""
        finer = model_of(self.cells, self.found, self.design, self._finer(z))
        naturals = self.latent.centre + z[np.linspace(0, len(z) - 1, 8).astype(int)] @ self.latent.effect.T
        with np.errstate(all="ignore"):
            return float(np.std([log_target(x, finer, np) - log_target(x, self.model, np) for x in naturals]))

    def start(self, state: State) -> State:
        return state

    def advance(self, team: Team, draws: int, thin: int) -> tuple[Team, Record]:
        return advance(team, *self._on_device, self.tuning, np.int64(draws), np.int64(thin))

    def variables(self, records: Record) -> dict[str, Any]:
        """The draws in the user's units."""
        basis, log_nu, hyper = self.found.basis, records["log_nu"], records["hyper"]
        nu = np.exp(log_nu) / self.data.mean_exposure
        share = nu / nu.sum(axis=-1, keepdims=True)
        quantiles = basis.quantile(share.reshape(-1, len(basis)), SIZE_LEVELS)
        found = {
            "rate": nu.sum(axis=-1),
            "mean_size": share @ basis.moment(1),
            "size_quantile": quantiles.reshape(*share.shape[:2], -1),
            "jump_prob": share,
            "roughness": np.exp(hyper["log_scale"][..., 0]),
        }
        if self.design is not None:
            own = hyper["z"] @ self.latent.effect[1 + len(basis) :].T
            found |= {
                "coefficient": own[..., : self.design.matrix.shape[1]],
                "scale": np.exp(hyper["log_scale"][..., 1:]),
            }
            if self.design.noise:
                found["noise"] = NOISE_SCALE * np.exp(own[..., -1])
        return found

    def stats(self, records: Record) -> dict[str, Any]:
        """The sweeps' own, the log density of the prior of the rate and sizes, and the numerical `error`."""
        basis, z = self.found.basis, records["hyper"]["z"]
        log_rate, roughness = (
            np.log(np.exp(records["log_nu"]).sum(axis=-1)),
            np.exp(records["hyper"]["log_scale"][..., 0]),
        )
        return records["stats"] | {
            "log_prior": Density().log_density(basis, log_rate, z[..., 1 : 1 + len(basis)], roughness),
            "numerical_error": np.full(log_rate.shape, self.error(np.concatenate(z))),
        }
