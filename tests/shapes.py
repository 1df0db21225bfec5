"""A checker for jaxtyping's import hook that looks at shapes alone.

A full type checker would also refuse a NumPy array where a JAX one is named, which JAX accepts.
"""

import functools
import inspect
import types
import typing

import numpy as np
from jaxtyping import AbstractArray, Shaped


def checked(function):
    signature = inspect.signature(function)
    hints = {name: each.annotation for name, each in signature.parameters.items()}
    hints = {name: hint for name, hint in hints.items() if has_shapes(hint)}
    if not (hints or has_shapes(signature.return_annotation)):
        return function

    @functools.wraps(function)
    def checking(*arguments, **keywords):
        for name, value in signature.bind(*arguments, **keywords).arguments.items():
            check(value, hints.get(name))
        result = function(*arguments, **keywords)
        check(result, signature.return_annotation)
        return result

    return checking


def is_array(hint):
    return isinstance(hint, type) and issubclass(hint, AbstractArray)


def has_shapes(hint):
    return is_array(hint) or any(map(has_shapes, typing.get_args(hint)))


def check(value, hint):
    kind, parts = typing.get_origin(hint), typing.get_args(hint)
    if is_array(hint) and hasattr(value, "shape"):
        if not isinstance(np.broadcast_to(0, value.shape), Shaped[np.ndarray, hint.dim_str]):
            raise TypeError(f"the shape {value.shape} is not [{hint.dim_str}]")
    elif kind in (typing.Union, types.UnionType):
        check(value, next(filter(has_shapes, parts), None))
    elif kind is tuple and isinstance(value, tuple) and ... not in parts:
        for item, part in zip(value, parts, strict=False):
            check(item, part)
    elif kind is list and isinstance(value, list):
        for item in value:
            check(item, parts[0])
