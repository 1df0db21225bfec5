"""What every command does alike: parse absl flags, and end a user's mistake with one line."""

import io
import logging
import os
import re
import shlex
import sys
import textwrap
from collections.abc import Callable, Collection, Sequence
from typing import NoReturn

from absl import flags

from vtln.errors import InputError
from vtln.formats.flagfile import read_flagfile

# Takes the parsed flags, and the arguments that are not flags.
Action = Callable[[flags.FlagValues, list[str]], None]
# JAX has no error class for this. A computation that was already queued reports it as INTERNAL.
_JAX_OUT_OF_MEMORY = re.compile("RESOURCE_EXHAUSTED|Out of memory allocating")


def run_command(
    usage: str, values: flags.FlagValues, action: Action, arguments: Sequence[str] | None = None
) -> None:
    """Run `action` on the command line. `usage` heads the help."""
    arguments = sys.argv[1:] if arguments is None else arguments
    _prepare_streams()
    try:
        if {"--help", "-h", "--helpfull", "--helpshort"} & set(arguments):
            print(help_text(usage, values))
        else:
            action(values, parse(values, arguments))
    except InputError as error:
        _leave(f"error: {error}", 2)
    except (MemoryError, RuntimeError, ValueError) as error:
        if not (isinstance(error, MemoryError) or _JAX_OUT_OF_MEMORY.search(str(error))):
            raise
        _leave("error: out of memory: lower the batch size, the widths or the lengths", 2)
    except KeyboardInterrupt as stop:
        _leave(str(stop) or "Interrupted.", 128 + getattr(stop, "signal_number", 2))
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def parse(values: flags.FlagValues, arguments: Sequence[str]) -> list[str]:
    """Fill `values`, and return the arguments that are not flags."""
    try:
        return values(["", *_with_flagfiles(arguments)])[1:]
    except flags.Error as error:
        raise InputError(f"{' '.join(str(error).split()).rstrip('.')}. See --help") from None


def no_positionals(arguments: list[str]) -> None:
    if arguments:
        raise InputError(
            f"unexpected {arguments[0]!r}: write flags as --name value or --name=value"
        )


def given(values: flags.FlagValues) -> list[flags.Flag]:
    """The flags that the user set, under their own names."""
    own = (values[name] for name in values if not values[name].help.startswith("Alias for"))
    return [flag for flag in own if flag.present]


def command_line(program: str, values: flags.FlagValues, skip: Collection[str] = ()) -> str:
    """The command that sets the same flags."""
    words = (flag.serialize() for flag in given(values) if flag.name not in skip)
    return f"{program} {shlex.join(words)}".strip()


def help_text(usage: str, values: flags.FlagValues) -> str:
    lines = [usage.strip(), "", "Flags (also from a file, with --flagfile FILE):"]
    for name in values:
        flag = values[name]
        default = "" if flag.default in (None, "", False) else f" [{flag.default}]"
        label = f"  --{'[no]' * flag.boolean}{name}".ljust(25) + " "
        lines.append(
            textwrap.fill(
                flag.help + default, 100, initial_indent=label, subsequent_indent=" " * 26
            )
        )
    return "\n".join(lines)


def _with_flagfiles(arguments: Sequence[str], reading: tuple[str, ...] = ()) -> list[str]:
    """absl's own reader fails on a byte-order mark, on UTF-16 and on `--name value` lines."""
    expanded, rest = [], iter(arguments)
    for argument in rest:
        name, has_value, value = argument.partition("=")
        if name not in ("--flagfile", "-flagfile"):
            expanded.append(argument)
            continue
        path = value if has_value else next(rest, "")
        if not path or path in reading:
            raise InputError(f"{path} includes itself" if path else "--flagfile needs a file")
        expanded += _with_flagfiles(read_flagfile(path), (*reading, path))
    return expanded


class _Notes(logging.Handler):
    """Writes to whatever standard error is now, so that a progress bar can make room."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def _unraisable(event: "sys.UnraisableHookArgs") -> None:
    """The other reads or writes of a failed checkpoint report to a loop that orbax has closed."""
    if str(event.exc_value) != "Event loop is closed":
        sys.__unraisablehook__(event)


def _prepare_streams() -> None:
    if sys.unraisablehook is sys.__unraisablehook__:
        sys.unraisablehook = _unraisable
    logger = logging.getLogger("vtln")
    logger.handlers, logger.propagate = [_Notes()], False
    logger.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's code page.
        sys.stdout.reconfigure(errors="replace")


def _leave(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr, flush=True)
    if status == 2 and "jax" in sys.modules and sys.modules["jax"].distributed.is_initialized():
        os._exit(status)  # An orderly exit would wait for hosts that are waiting for this one.
    sys.exit(status)
