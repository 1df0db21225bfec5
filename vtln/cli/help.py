"""The layout of `--help`."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from absl import flags

from vtln.report.tables import flag_text

_NAMES_WIDTH = 26
_fill = partial(textwrap.fill, width=100, break_on_hyphens=False)


def help_text(usage: str, sections: Mapping[str, Sequence[str]]) -> str:
    """The usage, and then each section that has any lines, under its title."""
    blocks = ["\n".join([_fill(f"{title}:"), *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join([usage.strip(), *blocks, "--flagfile FILE reads flags from a file."])


def flag_line(flag: flags.Flag) -> str:
    return help_line(flag.name, flag.help, flag.default, flag.boolean)


def help_line(name: str, text: str, value: Any = None, is_switch: bool = False) -> str:
    """A flag's name, what it does, and in brackets the value that it has unless it is given."""
    label = f"  --[no]{name} " if is_switch else f"  --{name} "
    return _fill(
        text if value is None else f"{text} [{flag_text(value)}]",
        initial_indent=label.ljust(_NAMES_WIDTH),
        subsequent_indent=" " * _NAMES_WIDTH,
    )
