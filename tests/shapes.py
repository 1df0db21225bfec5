"""Checks the arrays of every call against the shapes in its signature.

jaxtyping's own checker would refuse a NumPy array where a JAX one is named, which JAX accepts, and
it is slow in inner loops. This one looks at shapes alone, and at each set of them once.
"""

import functools
import importlib.util
import inspect
import sys
import types
import typing

import jaxtyping
import numpy as np
from jaxtyping import AbstractArray, Shaped, jaxtyped


def install(package):
    # The hook puts `jaxtyping.jaxtyped(...)` on every function and class of the package.
    jaxtyping.jaxtyped = lambda typechecker: checked
    if sys.version_info >= (3, 15):
        adapt_hook_to_new_importlib()
    jaxtyping.install_import_hook(package, None)


def adapt_hook_to_new_importlib():
    """Python 3.15 changed the arguments of two functions that jaxtyping 0.3.11 replaces."""
    hook = jaxtyping._import_hook
    to_code = hook._JaxtypingLoader.source_to_code
    hook._JaxtypingLoader.source_to_code = lambda self, data, path, *_: to_code(self, data, path)
    hook.cache_from_source = lambda path, *_, optimization: importlib.util.cache_from_source(
        path, optimization=optimization
    )


def checked(function):
    if not inspect.isfunction(function):
        return function
    hints = {name: hint for name, hint in function.__annotations__.items() if has_shapes(hint)}
    if not hints:
        return function
    positional = function.__code__.co_varnames[: function.__code__.co_argcount]

    @functools.wraps(function)
    def checking(*arguments, **keywords):
        result = function(*arguments, **keywords)
        values = dict(zip(positional, arguments, strict=False)) | keywords | {"return": result}
        claims = (claim for name in hints for claim in shapes_in(values.get(name), hints[name]))
        check(function.__qualname__, tuple(claims))
        return result

    return checking


@functools.cache
def check(name, claims):
    with jaxtyped("context"):
        for shape, axes in claims:
            if not isinstance(np.broadcast_to(0, shape), Shaped[np.ndarray, axes]):
                raise TypeError(f"in {name}, the shape {shape} is not [{axes}]")


def is_array(hint):
    return isinstance(hint, type) and issubclass(hint, AbstractArray)


def has_shapes(hint):
    return is_array(hint) or any(map(has_shapes, typing.get_args(hint)))


def shapes_in(value, hint):
    """The shape of each array in a value, with the axes that the hint gives it."""
    if is_array(hint):
        if hasattr(value, "shape"):
            yield tuple(value.shape), hint.dim_str
        return
    kind, parts = typing.get_origin(hint), typing.get_args(hint)
    if kind in (typing.Union, types.UnionType):
        yield from shapes_in(value, next(filter(has_shapes, parts), None))
    elif kind is tuple and isinstance(value, tuple) and ... not in parts:
        for item, part in zip(value, parts, strict=False):
            yield from shapes_in(item, part)
    elif kind is list and isinstance(value, list):
        for item in value:
            yield from shapes_in(item, parts[0])
