"""What the samplers need from a prior."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gammaln

from bdd.data.scalars import number
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.native.loops import Template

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
class Prior(Template, ABC):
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

    def draw(self, rng: np.random.Generator, sizes: Sizes, count: int) -> tuple[np.ndarray, Hyper]:
        """So many draws of log nu, shape (count, bins), and of the hyperparameters. In NumPy."""
        raise InputError(f"The prior {self!r} cannot be drawn from. Give its class a method `draw`.")

    def log_terms(self, log_nu: np.ndarray, hyper: Hyper, sizes: Sizes) -> dict[str, np.ndarray]:
        """The log density of draws, as a term for nu and one for each hyperparameter. In NumPy.

        It is that of the logarithm of each positive quantity: on their own scale, densities with a small
        Gamma shape have a pole that no power above 1 leaves integrable.
        """
        raise InputError(f"The prior {self!r} has no density to show. Give its class a method `log_terms`.")


def draw_log_gamma(rng: np.random.Generator, shape: Any, size: tuple[int, ...]) -> np.ndarray:
    """Logarithms of Gamma variates, which stay finite however small the shape."""
    return np.log(rng.gamma(shape + 1, size=size)) + np.log1p(-rng.random(size)) / shape


def log_gamma_density(log_x: Any, shape: Any) -> np.ndarray:
    """The log density of what `draw_log_gamma` draws."""
    return shape * log_x - np.exp(log_x) - gammaln(shape)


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
