"""The error that a user's mistake raises."""

import math
import numbers
from collections.abc import Sequence


class InputError(ValueError):
    """A file, setting or argument that cannot be used. One line names the cause and the cure."""


def listed(names: Sequence[str]) -> str:
    """The first few names, for a one-line message."""
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def check_count(name: str, count: object, least: int = 1, most: float = math.inf) -> int:
    """`count` as an int, if it is a whole number within the bounds."""
    is_whole = isinstance(count, numbers.Integral) and not isinstance(count, bool)
    if not (is_whole and least <= (number := int(count)) <= most):  # type: ignore[call-overload]
        limit = "" if most == math.inf else f" to {most:,}"
        raise InputError(f"{name} must be a whole number from {least:,}{limit}, not {count!r}")
    return number
