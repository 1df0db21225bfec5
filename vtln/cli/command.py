"""What every command does alike: parse absl flags, and end a user's mistake with one line."""

import contextlib
import io
import logging
import os
import re
import shlex
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NoReturn

from absl import flags

from vtln.cli.help import flag_line, help_text
from vtln.errors import InputError
from vtln.formats.flagfile import read_flagfile

# Takes the parsed flags, and the arguments that are not flags.
Action = Callable[[flags.FlagValues, list[str]], None]
_NOTES_OF_A_KIND = 3
_READERS = ("vtln.formats", "vtln.motion", "vtln.viewer.sources")  # Their loggers.
_HELP = {"--help", "-h", "--helpfull", "--helpshort"}
# JAX has no error class for this. A computation that was already queued reports it as INTERNAL.
_JAX_OUT_OF_MEMORY = re.compile("RESOURCE_EXHAUSTED|Out of memory allocating")


def run_command(
    usage: str,
    values: flags.FlagValues,
    action: Action,
    arguments: Sequence[str] | None = None,
    defaults: Callable[[Any], Mapping[str, Any]] = lambda values: {},
) -> None:
    """Run `action` on the command line, or print the help, which `usage` heads.

    `defaults` gives the help those defaults that depend on other flags.
    """
    arguments = sys.argv[1:] if arguments is None else arguments
    _prepare_streams()
    try:
        if _HELP.isdisjoint(arguments):
            action(values, parse(values, arguments))
        else:
            with contextlib.suppress(InputError):  # A mistyped flag must not withhold the help.
                parse(values, [each for each in arguments if each not in _HELP])
            for name, value in defaults(values).items():
                values[name].default = value
            print(help_text(usage, _help_sections(values, "--helpfull" in arguments)))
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
    """The flags that the user set, each once, under its own name and not an alias."""
    return [values[name] for name in values if values[name].present and values[name].name == name]


def given_values(values: flags.FlagValues, names: Iterable[str]) -> dict[str, Any]:
    """The values of those of the named flags that the user set."""
    return {name: values[name].value for name in names if values[name].present}


def command_line(program: str, values: flags.FlagValues, skip: Collection[str] = ()) -> str:
    """The command that sets the same flags."""
    texts = (flag.serialize() for flag in given(values) if flag.name not in skip)
    words = (word for text in texts for word in re.split("\n(?=--)", text))  # A repeated flag.
    return f"{program} {shlex.join(words)}".strip()


def _help_sections(values: flags.FlagValues, full: bool) -> dict[str, list[str]]:
    if "model" not in values:
        return {"Flags": [flag_line(values[name]) for name in values]}
    # This brings in the models and Flax, which the commands that do not train can do without.
    from vtln.cli.training_help import training_sections

    return training_sections(values, full)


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
    """Writes to whatever standard error is now, so that a progress bar can make room.

    A reader says the same of every file in a folder, so only its first few notes of a kind show.
    """

    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        text = prefix + record.getMessage()
        if not prefix and record.name.startswith(_READERS):
            self.counts[record.msg] += 1
            if self.counts[record.msg] > _NOTES_OF_A_KIND:
                return
            if self.counts[record.msg] == _NOTES_OF_A_KIND:
                text += " (further notes like this are left out; `vtln info` tells of each file)"
        print(text, file=sys.stderr, flush=True)


def _prepare_streams() -> None:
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
