"""Config fields that know their help text and their valid range."""

import math
from dataclasses import Field, field, fields
from typing import Any, TypeVar

from vtln.errors import InputError

T = TypeVar("T")


def setting(
    default: T, help: str, low: float = 0, high: float = 1e6, choices: tuple[str, ...] = ()
) -> T:
    """A dataclass field that is also a flag. Numbers, alone or in a tuple, lie in [low, high]."""
    return field(
        default=default, metadata={"help": help, "low": low, "high": high, "choices": choices}
    )


def check_settings(config: Any) -> None:
    """Refuse a dataclass of `setting` fields if one has the wrong type or is out of range."""
    for declared in fields(config):
        value = getattr(config, declared.name)
        if expected := _unmet(declared, value):
            raise InputError(f"{declared.name} must be {expected}, not {value!r}")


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
            return None if within(value, (int,)) else f"a whole number {span}"
        case float():
            return None if within(value, (int, float)) else f"a number {span}"
        case tuple():
            valid = isinstance(value, tuple) and all(within(v, (int, float)) for v in value)
            return None if valid else f"a list of numbers {span}"
    return None if value in choices else f"one of {', '.join(choices)}"
