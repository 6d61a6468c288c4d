"""The errors and warnings that `bdd` raises."""


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the remedy."""


class FitWarning(UserWarning):
    """A result was returned, but something limits how far it can be trusted."""


class ConvergenceWarning(FitWarning):
    """A sampler or solver stopped before it met its convergence criteria."""
