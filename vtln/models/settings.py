"""Config fields that know their help text and their valid range."""

import math
from dataclasses import Field, field, fields
from typing import Any, TypeVar

from vtln.errors import InputError

T = TypeVar("T")


def setting(
    default: T, help: str | None, low: float = 0, high: float = 1e6, choices: tuple[str, ...] = ()
) -> T:
    """A dataclass field that is also a flag, unless it has no help.

    Numbers, alone or in a tuple, lie in [low, high].
    """
    return field(
        default=default, metadata={"help": help, "low": low, "high": high, "choices": choices}
    )


def flag_fields(config: Any) -> list[Field]:
    return [declared for declared in fields(config) if declared.metadata["help"]]


def check_settings(config: Any) -> None:
    """Make a dataclass's `setting` fields plain values, and refuse a wrong type or range."""
    for declared in fields(config):
        value = plain_value(getattr(config, declared.name))
        if expected := _unmet(declared, value):
            raise InputError(f"{declared.name} must be {expected}, not {value!r}")
        object.__setattr__(config, declared.name, value)


def plain_value(value: Any) -> Any:
    """NumPy's numbers as Python's and lists as tuples, which can be hashed and stored."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(plain_value, value)) if isinstance(value, list | tuple) else value


def _unmet(declared: Field, value: Any) -> str | None:
    low, high, choices = (declared.metadata[key] for key in ("low", "high", "choices"))

    def within(number: Any, kinds: tuple[type, ...]) -> bool:
        is_number = isinstance(number, kinds) and not isinstance(number, bool)
        return is_number and math.isfinite(number) and low <= number <= high

    span = f"from {low:,.10g} to {high:,.10g}"
    match declared.default:
        case bool():
            return None if isinstance(value, bool) else "true or false"
        case int():
            valid = within(value, (int,)) or value in choices
            return None if valid else " or ".join([f"a whole number {span}", *choices])
        case float():
            return None if within(value, (int, float)) else f"a number {span}"
        case tuple():
            valid = isinstance(value, tuple) and all(within(v, (int, float)) for v in value)
            return None if valid else f"a list of numbers {span}"
    return None if value in choices else f"one of {', '.join(choices)}"
