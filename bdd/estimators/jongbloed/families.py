"""The two example processes of Jongbloed, van der Meulen and van der Vaart, with exact simulation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from bdd.data.columns import column
from bdd.data.scalars import generator, number, whole_number
from bdd.errors import InputError
from bdd.estimators.calls import evaluate, run
from bdd.estimators.jongbloed import families_core as core
from bdd.law.tables import Floats
from bdd.native.loops import bucket

if TYPE_CHECKING:
    from bdd.estimators.jongbloed.formulas import Formulas

_MAX_JUMPS = 1e9


@dataclass(frozen=True)
class _Process(ABC):
    """A stationary law and an intensity. The fields are the arguments of the pure simulator, in order."""

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, number(field.name, getattr(self, field.name), above=0))

    def simulate(self, n: int, *, step: float = 1.0, seed: Any = None) -> Floats:
        """An exact stationary path of `n` values, `step` apart."""
        n, step = whole_number("n", n, least=1), number("step", step, above=0)
        length, (simulator, jumps) = bucket(n, 1024), self._simulator(step)
        if length * jumps > _MAX_JUMPS:
            raise InputError(
                f"A step holds about {jumps:.3g} jumps, too many to simulate {n:,} times. "
                "Pass a shorter step or path; for independent values, use sample()."
            )
        return run(_path, simulator, length, generator(seed).integers(2**63), *astuple(self), step)[:n]

    def sample(self, n: int, *, seed: Any = None) -> Floats:
        """`n` independent draws from the stationary law."""
        return self._draw(generator(seed), whole_number("n", n, least=1))

    def canonical(self, points: Any) -> Floats:
        """The canonical function at positive `points`: the tail of the driving Lévy measure."""
        return self._evaluate("canonical", points)

    def cumulant(self, points: Any) -> NDArray[np.complex128]:
        """The logarithm of the stationary characteristic function at `points`."""
        return self._evaluate("cumulant", points)

    def levy_density(self, points: Any) -> Floats:
        """The density of the driving process's Lévy measure at positive `points`."""
        return self._evaluate("levy_density", points)

    @staticmethod
    @abstractmethod
    def formulas() -> Formulas:
        """The family's SymPy expressions, derived from its canonical function."""

    @abstractmethod
    def _simulator(self, step: float) -> tuple[Callable[..., Array], float]:
        """The pure simulator, and roughly how many jumps it draws for one step."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, n: int) -> Floats: ...

    def _evaluate(self, name: str, points: Any) -> NDArray[Any]:
        if name != "cumulant":
            sizes = column("points", np.ravel(points))
            sizes.refuse(sizes.values <= 0, "but all jumps are positive", "Pass points above zero.")
        curve = self.formulas().numeric(name)
        return evaluate(lambda at: curve(at, *astuple(self)[:2]), points)


@dataclass(frozen=True)
class GammaOU(_Process):
    """The process whose stationary law is Gamma(`shape`, `rate`). Its jumps are exponential.

    Examples
    --------
    >>> process = GammaOU(shape=3, rate=2, intensity=0.5)
    >>> process.simulate(1000, seed=1).shape
    (1000,)
    >>> process.formulas().levy_density
    b*c*exp(-b*x)
    """

    shape: float
    rate: float
    intensity: float = 1.0

    @staticmethod
    def formulas() -> Formulas:
        """The SymPy expressions, in the shape c and the rate b."""
        from bdd.estimators.jongbloed import formulas

        return formulas.gamma()

    def _simulator(self, step: float) -> tuple[Callable[..., Array], float]:
        return core.gamma_ou_path, self.shape * min(self.intensity * step, core.MEMORY)

    def _draw(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.gamma(self.shape, 1 / self.rate, n)


@dataclass(frozen=True)
class InverseGaussianOU(_Process):
    """The process whose stationary law is inverse Gaussian, with mean delta / gamma and shape delta².

    It jumps infinitely often in any interval.

    Examples
    --------
    >>> InverseGaussianOU(delta=2, gamma=1).sample(3, seed=1).shape
    (3,)
    """

    delta: float
    gamma: float
    intensity: float = 1.0

    @staticmethod
    def formulas() -> Formulas:
        """The SymPy expressions, in delta and gamma."""
        from bdd.estimators.jongbloed import formulas

        return formulas.inverse_gaussian()

    def _simulator(self, step: float) -> tuple[Callable[..., Array], float]:
        return core.inverse_gaussian_ou_path, self.delta * self.gamma * min(self.intensity * step / 2, 1)

    def _draw(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.wald(self.delta / self.gamma, self.delta**2, n)


@partial(jax.jit, static_argnums=(0, 1))
def _path(simulator: Callable[..., Array], n: int, seed: Array, *parameters: Array) -> Array:
    return simulator(jax.random.key(seed), n, *parameters)
