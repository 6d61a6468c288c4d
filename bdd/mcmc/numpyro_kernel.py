"""The collapsed kernel behind NumPyro's `MCMCKernel` interface."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from bdd.data.observations import observe
from bdd.errors import InputError
from bdd.mcmc.chain import State
from bdd.mcmc.collapsed import Collapsed, sweep
from bdd.mcmc.driver import open_chains
from bdd.mcmc.likelihood import empty_laws
from bdd.mcmc.sampling import prepare
from bdd.mcmc.settings import MAX_TOTAL, settle
from bdd.native.loops import double_precision
from bdd.priors.base import Prior

_PILOT_CHAINS = 8


class GibbsState(NamedTuple):
    z: dict[str, Array]  # the draw, in the caller's precision
    acceptance_rate: Array
    rng_key: Array  # decides all later draws; NumPyro replaces it to continue a run
    bits: State  # the chain's own 64-bit state as pairs of uint32, which a float32 program carries unharmed


class GibbsKernel(MCMCKernel):
    """The default sampler of `bdd.fit`, for `numpyro.infer.MCMC` to drive.

    The arguments are those of `bdd.fit`. Proposals are tuned here, by a short pilot run with a fixed seed.
    Each of NumPyro's chains starts where one of the pilot's ended, and its key decides every draw.

    ``num_warmup`` only discards draws. ``warmup``, ``post_warmup_state`` and ``chain_method`` work as usual,
    though vectorized chains take turns. It computes in float64, and returns draws in the caller's precision.

    Attributes
    ----------
    jumps
        The size that each entry of ``nu`` stands for; for a pooled bin, its first.

    Examples
    --------
    >>> from numpyro.infer import MCMC
    >>> mcmc = MCMC(GibbsKernel([0, 0, 1, 2]), num_warmup=10, num_samples=20, progress_bar=False)
    >>> mcmc.run(jax.random.key(0))
    >>> mcmc.get_samples()["nu"].shape
    (20, 2)
    """

    model = None  # ArviZ asks every kernel for one

    def __init__(
        self,
        totals: Any,
        exposure: Any = None,
        *,
        frequency: Any = None,
        censored: Any = None,
        max_jump: int | None = None,
        min_jump: int | None = None,
        pool_above: int | None = None,
        prior: str | Prior | None = None,
    ) -> None:
        settings = settle(
            max_jump=max_jump,
            min_jump=min_jump,
            pool_above=pool_above,
            prior=prior,
            chains=_PILOT_CHAINS,
            seed=0,
        )
        data = observe(totals, exposure, frequency, censored, signed=settings.signed, max_total=MAX_TOTAL)
        sizes, kernel, states, _ = prepare(data, settings)
        assert isinstance(kernel, Collapsed)
        with open_chains(kernel, states, progressbar=False, threads=True) as chains:
            chains.warm_up(kernel.default_tune)
        self.jumps, self._kernel = sizes.first, kernel
        self._starts = jax.tree.map(lambda *each: np.array(each), *chains.states)

    @property
    def sample_field(self) -> str:
        return "z"

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("z", "acceptance_rate")

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> Any:
        if init_params is not None or model_args or model_kwargs:
            raise InputError(
                "GibbsKernel holds its data and finds its own start. Call run with the key alone."
            )
        return _for_each_chain(self._start, rng_key, single=is_prng_key(rng_key))

    def sample(self, state: GibbsState, model_args: Any, model_kwargs: Any) -> GibbsState:
        return _for_each_chain(self._sweep, state, single=state.acceptance_rate.ndim == 0)

    def _start(self, key: Array) -> GibbsState:
        (key, pick), dtype = jax.random.split(key), jnp.result_type(float)
        pilot = jax.random.randint(pick, (), 0, _PILOT_CHAINS, np.int32)
        with double_precision(traced=True):
            state = jax.tree.map(lambda starts: jnp.array(starts)[pilot], self._starts)
            return self._wrapped(state, jnp.float64(0), key, dtype)

    def _sweep(self, wrapped: GibbsState) -> GibbsState:
        kernel, (key, now) = self._kernel, jax.random.split(wrapped.rng_key)
        bits = wrapped.bits._replace(rng=jax.random.bits(now, (2,), np.uint32))
        with double_precision(traced=True):
            state = jax.tree.map(lambda w, like: lax.bitcast_convert_type(w, like.dtype), bits, self._starts)
            # Not `kernel.advance`: `one_kernel` is unsafe inside the jit that NumPyro puts around this.
            state, _, stats = sweep(
                state, empty_laws(kernel.problem), kernel.on_device, kernel.tuning, kernel.prior
            )
            return self._wrapped(state, stats["acceptance_rate"], key, wrapped.acceptance_rate.dtype)

    def _wrapped(self, state: State, acceptance_rate: Array, key: Array, dtype: Any) -> GibbsState:
        log_nu = state.log_nu[: len(self.jumps)]
        nu = jnp.exp(log_nu) / self._kernel.data.mean_exposure
        draw = {"nu": nu, "rate": nu.sum(), "jump_prob": jax.nn.softmax(log_nu)}
        draw |= {name: value[: len(nu)] if value.ndim else value for name, value in state.hyper.items()}
        return GibbsState(
            {name: value.astype(dtype) for name, value in draw.items()},
            acceptance_rate.astype(dtype),
            key,
            jax.tree.map(lambda value: lax.bitcast_convert_type(value, np.uint32), state),
        )


def _for_each_chain(step: Callable[[Any], GibbsState], argument: Any, single: bool) -> GibbsState:
    """Chains take turns, also under the caller's `vmap`, which would cut 64-bit values to 32 bits."""
    in_turn = sequential_vmap(jax.jit(step))
    return in_turn(argument) if single else jax.vmap(in_turn)(argument)
