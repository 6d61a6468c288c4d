"""A compiled call as bytes and back: a line of JSON, then XLA's executable.

JAX's own `serialize_executable` pickles. This builds the same objects from data, through JAX's internals,
and raises wherever those are not as expected.
"""

from __future__ import annotations

import json
import math
from typing import Any

import jax
import numpy as np
from jax._src import config, core
from jax._src.interpreters import pxla
from jax._src.lax import linalg
from jax._src.lib import xla_client
from jax.stages import ArgInfo, Compiled, Lowered

from bdd.native.descriptions import describe, rebuild


def compile_afresh(lowered: Lowered) -> Compiled:
    """Compile past JAX's own persistent cache: what came out of that is serialized without its machine code.

    The option restates a default. It gives a key in that cache under which nothing is ever stored.
    """
    with config.persistent_cache_min_compile_time_secs(math.inf):
        return lowered.compile({"xla_embed_ir_in_executable": False})


def as_bytes(compiled: Any, device: Any) -> bytes:
    """Refuses code that needs anything of this process, such as a callback."""
    parts = compiled._executable._unloaded_executable
    if parts.host_callbacks or parts.ordered_effects or parts.unordered_effects or parts.mut:
        raise ValueError("The code has effects.")
    if compiled._params.const_args or any(parts.dispatch_in_layouts) or list(parts.device_list) != [device]:
        raise ValueError("The code needs more than its arguments, as they lie on the CPU.")
    header = {
        "name": parts.name,
        "used": sorted(parts.kept_var_idx),
        "results": [(aval.shape, aval.dtype.name, aval.weak_type) for aval in parts.output_avals],
        "tree": describe(compiled.out_tree.unflatten(range(compiled.out_tree.num_leaves))),
    }
    return json.dumps(header).encode() + b"\n" + device.client.serialize_executable(parts.xla_executable)


def from_bytes(content: bytes, arguments: tuple[tuple[Any, ...], dict[str, Any]], device: Any) -> Compiled:
    """The call that `as_bytes` stored, compiled for positional and keyword `arguments` like these."""
    line, _, code = content.partition(b"\n")
    header = json.loads(line)
    if b"lapack_" in code:
        # Lowering does this as a side effect. Without it, the code calls a null pointer.
        linalg.initialize_lapack()
    devices, sharding = xla_client.DeviceList((device,)), jax.device_put(np.int32(0), device).sharding
    leaves, tree = jax.tree.flatten(arguments)
    avals = list(map(jax.typeof, leaves))
    inputs = [avals[index] for index in header["used"]]
    outputs = [
        core.ShapedArray(tuple(shape), np.dtype(dtype), weak_type=weak)
        for shape, dtype, weak in header["results"]
    ]
    parts = pxla.UnloadedMeshExecutable(
        xla_executable=device.client.deserialize_executable(code, executable_devices=devices),
        device_list=devices,
        backend=device.client,
        input_avals=inputs,
        input_shardings=[sharding] * len(inputs),
        output_avals=outputs,
        output_shardings=[sharding] * len(outputs),
        committed=False,
        name=header["name"],
        unordered_effects=[],
        ordered_effects=[],
        keepalive=[],
        host_callbacks=[],
        kept_var_idx=set(header["used"]),
        mut=None,
        xla_in_layouts=[None] * len(inputs),
        dispatch_in_layouts=[None] * len(inputs),
        xla_out_layouts=[None] * len(outputs),
        all_args_info=pxla.AllArgsInfo(avals, core.DebugInfo("jit", header["name"], None, None)),
        pgle_profiler=None,
    )
    described = jax.tree.unflatten(tree, [ArgInfo(aval, False) for aval in avals])
    return Compiled(parts.load(), [], described, jax.tree.structure(rebuild(header["tree"])))
