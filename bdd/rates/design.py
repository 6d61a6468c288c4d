"""What a sampler needs to know of a rate that varies: a linear model of its log, with Gaussian priors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NOISE_SCALE = 0.5  # the mean of the exponential prior on the noise's sd


@dataclass(frozen=True, eq=False)
class Block:
    """Adjoining columns of a design, whose coefficients are normal with covariance ``tau**2 / precision``.

    Attributes
    ----------
    precision : (columns, columns)
        Positive definite. A diagonal one may be a sparse array.
    scale
        tau itself, or if `learned`, the mean of its Gamma prior.
    shape
        Of that prior. At 1 it is exponential, and most likely at zero.
    """

    name: str
    precision: NDArray[np.float64] | csr_array
    scale: float
    learned: bool
    shape: float = 1.0


@dataclass(frozen=True, eq=False)
class Design:
    """The log of each input row's relative rate is ``matrix @ coefficients``, up to a constant.

    There is no intercept: relative rates are scaled to average 1 over the observed exposure.

    Attributes
    ----------
    matrix : (rows, columns)
        The columns of each of `blocks`, side by side.
    noise
        Whether each observation's rate also has a Gamma factor of mean 1.
    """

    matrix: csr_array
    blocks: tuple[Block, ...]
    noise: bool = False
