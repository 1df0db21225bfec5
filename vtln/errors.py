"""The error that a user's mistake raises."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, setting or argument that cannot be used. One line names the cause and the cure."""


def listed(names: Sequence[str]) -> str:
    """The first few names, for a one-line message."""
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
