"""The errors and warnings that `bdd` raises."""

import numpy as np


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the remedy."""


class FitWarning(UserWarning):
    """A result was returned, but something limits how far it can be trusted."""


class ConvergenceWarning(FitWarning):
    """A sampler or solver stopped before it met its convergence criteria."""


def standard_errstate() -> np.errstate:
    """NumPy's default response to floating-point trouble, as a context or as a decorator.

    Tiny rates and probabilities underflow by design, so a caller's ``np.seterr(all="raise")`` must not
    reach them. As a decorator it adds a frame, which the `stacklevel` of a warning has to count.

    Examples
    --------
    >>> with np.errstate(all="raise"), standard_errstate():
    ...     float(np.exp(-1000))
    0.0
    """
    return np.errstate(all="warn", under="ignore")
