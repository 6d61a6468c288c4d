"""The kernel for real-valued totals: what it learns in warm-up, and its draws."""

from __future__ import annotations

from typing import Any

import numpy as np

from bdd.data.observations import Observations
from bdd.mcmc.amounts.model import latent_of
from bdd.mcmc.amounts.start import climb, dispersed, nearest_innovations, rough_sizes
from bdd.mcmc.amounts.survey import Survey, cells_of, survey
from bdd.mcmc.amounts.sweep import LENGTH, MOST_STEPS, advance
from bdd.mcmc.amounts.target import Target
from bdd.mcmc.chain import Record, State, Team
from bdd.mcmc.settings import Settings
from bdd.priors.density import Density
from bdd.rates.design import NOISE_SCALE, Design

SIZE_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
_GAINS = (0.6, 0.4, 0.25, 0.08)  # by which step sizes adapt, in each stage of warm-up


class Amounts:
    """Implements `Kernel`. `found` replaces what the data suggest, to fix a prior in advance."""

    default_tune = 240

    def __init__(self, data: Observations, design: Design | None, found: Survey | None = None) -> None:
        self.data, self.design = data, design
        cells = cells_of(data, by_row=bool(design and design.blocks))
        self.found = found or survey(cells)
        expected = self.found.rate * cells.exposure
        if design is not None:  # a large total may be a busy row, or a large event
            expected = np.clip(cells.totals / self.found.basis.typical, expected, 3 * expected)
        rough = Target(cells, self.found, design, latent_of(self.found, design))
        self.target = rough.suited_to(expected, 0.3 * bool(design and design.noise))
        self._price(step=0.4)

    def _price(self, step: float) -> None:
        (scales, size), work = self.target.latent.member.shape, self.target.work
        self.cost = (scales + 1) * (work + 0.1 * size**3) + (1 + min(LENGTH / step, MOST_STEPS)) * (
            2 * work + 4e4
        )

    def starts(self, settings: Settings) -> tuple[list[State], str]:
        """A state for each chain, and the name of the estimate behind them."""
        sizes, weight, method = rough_sizes(self.data, self.found, settings)
        z = climb(self.target, nearest_innovations(self.target, sizes, weight))
        if self.design is not None:
            self.target = self.target.suited_to(*self.target.expected(z))
        z = climb(self.target, z)
        self.tuning = self.target.tuning(self.target.natural(z))
        return dispersed(self.target, z, self.tuning, settings), method

    def warm_up(self, sweeps: int) -> list[int]:
        return np.diff(np.array([0, 1, 3, 6, 8]) * sweeps // 8).tolist()

    def adapt(self, stage: int, records: Record) -> None:
        gain, z = _GAINS[stage] if stage < len(_GAINS) else 0.0, records["hyper"]["z"]
        self.tuning = self.tuning._replace(gain=np.float64(gain))
        if not records["stats"]:
            return
        if stage == 2:
            self.target = self.target.refined(z)
        self._price(records["stats"]["step_size"].mean())
        if gain:  # the last metric stays, as the step sizes are tuned to it
            # Rates are averaged, not their logarithms: a component's curvature is its mean number of events.
            centre, nu = self.target.natural(z.mean(axis=0)), np.exp(records["log_nu"]).mean(axis=0) + 1e-300
            centre[0] = np.log(nu @ self.target.model.sizes**self.target.model.shear)
            centre[1 : 1 + len(nu)] = np.log(nu / nu[: self.found.basis.triangles].sum())
            self.tuning = self.target.tuning(centre, gain)

    def start(self, state: State) -> State:
        return state

    def advance(self, team: Team, draws: int, thin: int) -> tuple[Team, Record]:
        return advance(team, *self.target.on_device, self.tuning, np.int64(draws), np.int64(thin))

    def variables(self, records: Record) -> dict[str, Any]:
        """The draws in the user's units."""
        basis, scale = self.found.basis, np.exp(records["hyper"]["log_scale"])
        nu = np.exp(records["log_nu"]) / self.data.mean_exposure
        share = nu / nu.sum(axis=-1, keepdims=True)
        quantiles = basis.quantile(share.reshape(-1, len(basis)), SIZE_LEVELS)
        found = {
            "rate": nu.sum(axis=-1),
            "mean_size": share @ basis.moment(1),
            "size_quantile": quantiles.reshape(*share.shape[:2], -1),
            "jump_prob": share,
            "roughness": scale[..., 0],
        }
        if self.design is not None:
            own = records["hyper"]["z"] @ self.target.latent.effect[1 + len(basis) :].T
            found |= {"coefficient": own[..., : self.design.matrix.shape[1]], "scale": scale[..., 1:]}
            if self.design.noise:
                found["noise"] = NOISE_SCALE * np.exp(own[..., -1])
        return found

    def stats(self, records: Record) -> dict[str, Any]:
        """The sweeps' own, the log density of the prior of the rate and sizes, and the numerical error."""
        basis, z = self.found.basis, records["hyper"]["z"]
        log_rate = np.log(np.exp(records["log_nu"]).sum(axis=-1))
        roughness = np.exp(records["hyper"]["log_scale"][..., 0])
        return records["stats"] | {
            "log_prior": Density().log_density(basis, log_rate, z[..., 1 : 1 + len(basis)], roughness),
            "numerical_error": np.full(log_rate.shape, self.target.error(np.concatenate(z))),
        }
