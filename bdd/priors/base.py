"""What the samplers need from a prior."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bdd.data.scalars import number

Hyper = dict[str, Any]


class Bins(NamedTuple):
    """The bins of jump sizes, padded to a fixed length. A rate in the padding is always zero."""

    used: Array  # how many bins are real
    size: Array  # (bins,) mean signed size
    width: Array  # (bins,) number of sizes

    @property
    def real(self) -> Array:
        return jnp.arange(len(self.size)) < self.used

    def sum(self, values: Array) -> Array:
        """The sum over the real bins."""
        return jnp.sum(jnp.where(self.real, values, 0.0))


@dataclass(frozen=True)
class Prior(ABC):
    """A prior whose density, given its hyperparameters, is ``prod(nu ** (shape - 1)) * exp(tilt(nu))``.

    Every field is a positive number. The methods that take `rng` run inside `one_kernel`.
    """

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            value = number(f"{type(self).__name__}: {field.name}", 1 if value is True else value, above=0)
            object.__setattr__(self, field.name, value)

    @abstractmethod
    def initial(self, nu: np.ndarray, signed: bool) -> Hyper:
        """Hyperparameters from which to start a chain at the padded rates `nu`."""

    @abstractmethod
    def shape(self, hyper: Hyper) -> Any:
        """The Gamma shape that all rates share."""

    @abstractmethod
    def tilt(self, hyper: Hyper, bins: Bins) -> Callable[[Array], Array]:
        """The rest of the log density, as a function of nu."""

    @abstractmethod
    def update(
        self, rng: Array, counts: Array, exposure: Array, log_nu: Array, hyper: Hyper, bins: Bins
    ) -> tuple[Array, Array, Hyper]:
        """Redraw log nu and the hyperparameters, given the jumps of each size in the total exposure."""

    def refresh(self, rng: Array, log_nu: Array, hyper: Hyper, bins: Bins) -> tuple[Array, Hyper]:
        """Optionally move the hyperparameters given nu alone. Only the collapsed kernel calls it."""
        return rng, hyper


class CurvedPrior(Prior):
    """A prior under which each rate is a curve times noise, and log curve is linear in some coefficients."""

    @abstractmethod
    def basis(self, size: Any, hyper: Hyper, xp: Any) -> list[Any]:
        """The change in log curve for one prior sd of each coefficient. `xp` is NumPy or jax.numpy."""

    @abstractmethod
    def bent(self, hyper: Hyper, shift: Array, bins: Bins) -> Hyper:
        """The hyperparameters once `shift` is added to the coefficients, by a map that keeps volume."""

    @abstractmethod
    def stretched(self, log_nu: Array, hyper: Hyper, shift: Array, bins: Bins) -> tuple[Array, Hyper, Array]:
        """Multiply the log noise by exp(shift), and change the hyperparameters to match.

        Returns log nu, the hyperparameters, and the log of the noise's density ratio times the Jacobian.
        """

    @abstractmethod
    def log_density(self, hyper: Hyper) -> Array:
        """The hyperparameters' own log density."""
