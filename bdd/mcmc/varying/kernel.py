"""The kernel for a varying rate: its layout, its starting points and what it learns in warm-up."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from bdd.data.observations import Observations, observe
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.mcmc.chain import Record, State, Team
from bdd.mcmc.counts.rows import Distinct
from bdd.mcmc.counts.table import CRAMPED, Model
from bdd.mcmc.powers import LARGEST_TABLE
from bdd.mcmc.problem import Problem, bins_of, grid_spacing
from bdd.mcmc.recorded import build_recorded
from bdd.mcmc.recursion import side_of
from bdd.mcmc.tuning import moves_cost, tune
from bdd.mcmc.varying.approximation import Approximator, coefficient_room, first_guess, scale_room
from bdd.mcmc.varying.grid import Grid
from bdd.mcmc.varying.hamiltonian import Frame
from bdd.mcmc.varying.noise import find_ridge
from bdd.mcmc.varying.proposals import Proposals
from bdd.mcmc.varying.sweep import advance, survey
from bdd.mcmc.warm_up import WarmUp, first_reach, longer_reach
from bdd.native.loops import bucket, padded, resident
from bdd.priors.base import Prior
from bdd.rates.design import NOISE_SCALE, Design

_USUAL_TABLE = 2**20  # entries
_NOISY_DEPTH = 512  # events; the negative binomial's tail is long
_FEW_SIZES = 8
_ROUND = 40  # moves
_SURVEYED = 32  # draws behind each approximation
_FIRST_STEP, _LEARNING = 0.8, (0.7, 0.25)  # how fast the step adapts: at first, and in the last stage
# The grid is refined beyond so many events a row, and while fewer of its proposals than this are accepted.
_FEW_EVENTS, _FAITHFUL, _FINEST = 8, 0.85, 0.05


class Varying:
    """Implements `Kernel`. A state's `hyper` has the prior's under "sizes", the design's under "rate"."""

    def __init__(self, data: Observations, sizes: Sizes, prior: Prior, design: Design) -> None:
        if sizes.signed:
            raise InputError(
                "rate cannot be combined with a negative min_jump. Fit a steady rate, or one sign."
            )
        self.data, self.sizes, self.prior, self.design = data, sizes, prior, design
        self.rows = rows = Distinct.of(data, design.matrix)
        self._approximate = Approximator(rows, design.blocks)
        self._guess = first_guess(self._approximate)
        self._effective = rows.effective(self._guess.draw()[1])
        # The same data as a steady fit would see them if the first guess were right.
        exposure = np.clip(self._effective * data.mean_exposure, 1e-100, 1e100)
        self.levelled = replace(
            observe(rows.total, exposure, rows.frequency, rows.censored), events=rows.events
        )
        self._warm_up, self._stages = WarmUp(data, sizes), 0
        self.default_tune = self._warm_up.default
        self._spacing, self._padded = grid_spacing(data.n), resident(rows.padded())
        # Half the usual padding: in a short series, the priors' work on it is much of a sweep.
        self._bins = jax.tree.map(self._trimmed, bins_of(sizes))
        self._lay_out(first_reach(sizes), depth=0)

    def _trimmed(self, x: Any) -> Any:
        return x[:_FEW_SIZES] if np.ndim(x) and len(self.sizes) <= _FEW_SIZES else x

    def _lay_out(self, reach: int, depth: int) -> None:
        rows, self.reach = self.rows, reach
        censored = rows.censored & (rows.total > 0) & (rows.events < 0)
        top = int((rows.total + reach * censored).max(where=rows.events < 0, initial=0))
        largest = max(top, int(self.sizes.last[-1]))
        if (recorded := build_recorded(self.data, self.sizes, reach)) is not None:
            recorded = recorded._replace(events=np.float64(0), exposure=np.float64(0))
            largest = max(largest, int(recorded.top.max()))
        length = bucket(largest + 1, 128)
        depth = min(max(depth, _USUAL_TABLE // length, _NOISY_DEPTH * self.design.noise), length)
        if depth * length > LARGEST_TABLE:
            raise InputError(
                f"rate cannot be combined with totals up to {top:,} that each sum over {depth // 4:,} "
                "events. Use shorter periods, count in a coarser unit, or fit a steady rate."
            )
        side, beyond = side_of(self.sizes, 1, length), np.int64(reach) if censored.any() else None
        self.model = Model(self._padded, self._bins, side, np.int64(top), beyond, np.arange(depth), recorded)

    def start(self, state: State) -> State:
        rng, blocks = np.random.default_rng(int(state.rng)), self.design.blocks
        scale, mean, deviation = self._guess.draw(rng)
        # Where the data only bound a rate from above, the approximation is far too wide on that side.
        coefficient = mean + deviation / max(np.ptp(self.rows.matrix @ deviation) / 2, 1)
        own = {"coefficient": padded(coefficient, coefficient_room(blocks))}
        own["scale"] = padded(scale, scale_room(blocks), 1)
        if self.design.noise:
            own["noise"] = np.array(NOISE_SCALE * rng.uniform(0.1, 1))
        log_nu, hyper = jax.tree.map(self._trimmed, (state.log_nu, state.hyper))
        return State(state.rng, log_nu, {"sizes": hyper, "rate": own}, np.float64(_FIRST_STEP))

    def warm_up(self, sweeps: int) -> list[int]:
        stages = self._warm_up.stages(sweeps)
        self._stages = len(stages)
        return stages

    def adapt(self, stage: int, records: Record) -> None:
        self._make_room(records)
        nu, power = np.exp(records["log_nu"]).mean(axis=0), self._warm_up.power(stage)
        grid = self._grid(nu.sum(), records["stats"].get("surrogate_acceptance_rate", np.ones(1)).mean())
        # The chains' starting rates are too rough to improve on the first guess.
        problem, depth = self._survey(records, grid, approximate=stage > 0)
        frame, ridge, stiffness = self._guess.frame(), None, np.zeros(())
        if self.design.noise:
            variances = records["hyper"]["rate"]["noise"] ** 2
            ridge, stiffness = find_ridge(problem, nu[: len(self.sizes)], variances, power)
            problem = problem._replace(noise=ridge.through(nu, variances.mean()))

        rest = self._cost(depth, frame, records["stats"].get("n_steps", np.full(1, 2)).mean())
        of_sizes = records | {"hyper": records["hyper"]["sizes"]}
        moves = tune(problem, problem, self.prior, of_sizes, power, rest / 4, stiffness)
        moves = moves._replace(balance=nu * self._bins.size / max(nu @ self._bins.size, 1e-300))
        self.cost = rest + moves_cost(problem, int(moves.schedule.length))
        # Where sweeps are dear, bends must take turns with the other moves within each.
        rounds = max(moves.schedule.length // _ROUND, np.int64(1))
        moves = moves._replace(schedule=moves.schedule._replace(length=moves.schedule.length // rounds))
        learning = 0.0 if stage >= self._stages else _LEARNING[stage > 0 and stage == self._stages - 1]
        self.proposals = resident(Proposals(moves, rounds, grid, frame, ridge, np.float64(learning)))

    def _grid(self, rate: float, acceptance: float) -> Grid:
        """The error of interpolation grows as the events in a row times the cube of the spacing."""
        if acceptance < _FAITHFUL:
            self._spacing *= 0.7
        events = rate * float(self.rows.share @ self._effective**2)
        spacing = self._spacing / np.cbrt(max(events / _FEW_EVENTS, 1))
        return Grid.up_to(self._effective.max(), max(spacing, _FINEST))

    def _survey(self, records: Record, grid: Grid, approximate: bool) -> tuple[Problem, int]:
        """A typical surrogate and depth of the table. May renew the approximation too."""
        count = len(records["log_nu"])
        draws = min(count, _SURVEYED)
        picks = np.resize(np.linspace(0, count - 1, draws).astype(int), _SURVEYED)
        log_nu, own = jax.tree.map(lambda x: x[picks], (records["log_nu"], records["hyper"]["rate"]))
        found = survey(self.model, grid, log_nu, own, np.int64(draws))
        means, depth, problem = jax.tree.map(np.asarray, found)
        if approximate and np.isfinite(means).all():
            self._effective, score, information = means[:, : len(self._effective)]
            coefficient = own["coefficient"][:draws, : self.rows.matrix.shape[1]].mean(axis=0)
            weight = np.maximum(information, 1e-3 * self.rows.share * max(information.sum(), 1e-3))
            self._guess = self._approximate(coefficient, self._effective, score, weight)
        return problem, int(depth)

    def _make_room(self, records: Record) -> None:
        """Extend the table where it was too small for the latest draws, or looks so for the next."""
        errors = records["stats"].get("truncation_error", np.zeros(1))
        events = np.exp(records["log_nu"]).sum(axis=1).max() * self._effective.max()
        depth, reach = max(len(self.model.events), bucket(int(2 * events), 1)), self.reach
        if (errors == CRAMPED).any():
            depth = max(depth, 2 * len(self.model.events))
        if self.rows.censored.any():
            reach = longer_reach(reach, errors.mean())
        if reach > self.reach or depth > len(self.model.events):
            self._lay_out(reach, depth)

    def _cost(self, depth: int, frame: Frame, steps: float) -> float:
        """Rough nanoseconds for all of a sweep but the moves on the surrogate."""
        rows, mapped = self.rows, 2 * int(frame.basis.start[-1] + frame.coupling.start[-1])
        terms = np.where(rows.censored, depth, np.minimum(rows.total, depth))
        terms = np.where(rows.events > 0, 20, terms)
        likelihood = 5 * len(terms) + 10 * np.count_nonzero(terms) + 1.5 * terms.sum()
        table = depth * (int(self.model.top) + 16) * (2 + len(self.model.side.lengths) + len(self.sizes) / 8)
        gradient = likelihood + 2 * (rows.matrix.nnz + mapped) + 1000
        return float((steps + 1.5) * gradient + 6 * likelihood + 3 * table + 400 * len(self.sizes))

    def advance(self, team: Team, draws: int, thin: int) -> tuple[Team, Record]:
        return advance(team, self.model, self.proposals, np.int64(draws), np.int64(thin), prior=self.prior)
