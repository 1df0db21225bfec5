"""`jax.jit` with the CPU compiler's options that suit a program. Neither kind can be nested."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

_Options = tuple[tuple[str, Any], ...]

# A training step is thousands of small operations, which gain from wide vectors and from the cache.
_FAST_CODE: _Options = (
    ("xla_cpu_prefer_vector_width", 512),
    ("xla_cpu_scheduler_type", "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"),
)
_QUICK_COMPILING: _Options = (
    ("xla_cpu_use_fusion_emitters", False),
    ("xla_cpu_parallel_codegen_split_count", 1),
    ("xla_backend_optimization_level", 0),
)


def jit_for_long_use(function: Callable, **arguments: Any) -> Callable:
    return jax.jit(function, compiler_options=_known(_FAST_CODE), **arguments)


def jit_for_brief_use(function: Callable, **arguments: Any) -> Callable:
    """For a program that takes longer to compile than it will ever run."""
    return jax.jit(function, compiler_options=_known(_QUICK_COMPILING), **arguments)


def _known(options: _Options) -> dict[str, Any] | None:
    """Those of the options that this CPU's compiler has. XLA renames and drops options freely."""
    if jax.default_backend() != "cpu":
        return None
    return {name: value for name, value in options if _is_known(name, value)}


@cache
def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
