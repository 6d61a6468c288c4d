"""`fit`: observations, a start, chains, a posterior."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

from bdd.data.events import split_events
from bdd.data.observations import observe
from bdd.errors import standard_errstate
from bdd.mcmc.settings import settle
from bdd.posterior import Posterior
from bdd.priors.base import Prior
from bdd.rates.covariates import observe_with_rate
from bdd.results.mixture import infer
from bdd.results.notes import notes_on


@standard_errstate()
def fit(
    totals: Any,
    exposure: Any = None,
    *,
    frequency: Any = None,
    censored: Any = None,
    rate: str | None = None,
    data: Any = None,
    sizes: str = "whole",
    events: Any = None,
    max_jump: int | None = None,
    min_jump: int | None = None,
    pool_above: int | None = None,
    prior: str | Prior | None = None,
    kernel: str = "collapsed",
    init: Any = "auto",
    chains: int = 4,
    draws: int | None = None,
    tune: int | None = None,
    seed: Any = None,
    progressbar: bool = True,
) -> Posterior:
    """Infer how often jumps of each size happen, from their totals.

    Parameters
    ----------
    totals : (rows,)
        A list, array or Series. Or a DataFrame with a column ``total`` and optionally
        ``exposure``, ``frequency`` and ``censored``, as `bdd.read` and `bdd.increments` return.
    exposure : number or (rows,), default 1
        The time, area or dose behind each total. Rates come out per unit of it.
    frequency : (rows,)
        How many observations share each row.
    censored : (rows,) of bool
        True where a row means "this total or more".
    rate
        A formula for the log of the event rate, such as ``"trend(date) + promo + (1 | shop)"``, or
        ``"auto"`` for the trend and the cycles that the dates can show. By default the rate is steady.
    data
        The table that holds the formula's columns. By default `totals`, if that is a table.
    sizes
        ``"whole"`` for counts, or ``"continuous"`` for amounts such as money or rain, which are zero or more.
        Those have a prior and a sampler of their own, and take none of the options `max_jump` to `kernel`.
    events : (rows,) or str
        The recorded number of events behind each total, NaN where it is unknown; or its column's name.
    max_jump
        The largest size. By default, the largest total.
    min_jump
        The smallest size, by default 1. A negative one allows jumps on both sides of zero.
    pool_above
        Sizes above this share rates, in bins that widen geometrically. By default nothing is pooled up to
        64 sizes (128 if `max_jump` is given), and beyond that, the sizes above 16 are.
    prior
        ``"auto"`` mixes several priors by how well they predict, and is the one to use if in doubt and the
        default with `rate`. Without it, that is the paper's ``"sparse"``, for a few distinct sizes. The
        others are ``"smooth"`` for sizes that taper off, ``"dirichlet"``, and the objects of `bdd.priors`.
    kernel
        ``"collapsed"``, or ``"diophantine"`` for the published sampler. They have the same posterior.
    init
        ``"auto"``, or a result from `bdd.estimators` around which to disperse the chains. Its positive
        rates go to the nearest sizes.
    chains
        The number of chains. They run on all cores.
    draws
        Draws for each chain. By default, sample until R-hat < 1.01 and bulk and tail ESS >= 400 for the
        rate and every nu, within a budget of about a minute on two cores. That takes at least 1,000 draws,
        or as few as 200 where a sweep is slow.
    tune
        Warm-up sweeps for each chain. By default, as many as the kernel needs.
    seed : int or numpy.random.Generator
        The same seed gives the same draws.
    progressbar
        Whether to show progress on standard error. Ctrl-C returns the draws so far either way.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    Warns
    -----
    ConvergenceWarning
        If the chains have not converged.
    FitWarning
        If mass piles up at a cap on the sizes, or the data cannot tell sizes apart.

    Examples
    --------
    >>> posterior = fit([0, 1, 2, 3, 4], frequency=[109, 65, 22, 3, 1], seed=1, progressbar=False)
    >>> posterior.converged, round(float(posterior.summary().loc["rate", "mean"]), 1)
    (True, 0.6)
    """
    settings = settle(
        max_jump=max_jump,
        min_jump=min_jump,
        pool_above=pool_above,
        prior="auto" if prior is None and rate is not None else prior,
        kernel=kernel,
        init=init,
        chains=chains,
        draws=draws,
        tune=tune,
        seed=seed,
        sizes=sizes,
    )
    totals, events = split_events(totals, events, data)
    check = partial(
        observe,
        exposure=exposure,
        frequency=frequency,
        censored=censored,
        events=events,
        **settings.totals,
    )
    observed, predictor = observe_with_rate(check, totals, rate, data)
    record = infer(observed, settings, predictor, progressbar=progressbar)
    for note in notes_on(record):
        if note.warning is not None:
            warnings.warn(note.text, note.warning, stacklevel=3)
    return Posterior(record)
