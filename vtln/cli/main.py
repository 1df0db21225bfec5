"""The `vtln` command. Each subcommand is a module of this folder, loaded only when it runs."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

COMMANDS = {
    "train": "Train on a folder or zip of motion files.",
    "forecast": "Continue a motion file, with the pretrained model or a trained run.",
    "fill": "Fill a capture's lost markers, or replace its broken frames.",
    "join": "Make the transition from one clip to another, or a loop.",
    "evaluate": "Score a trained run on new clips, or on a benchmark.",
    "score": "Compare forecasts with the truth: files, folders or a samples.h5.",
    "view": "Watch motion files or runs: as a web page, a GIF or a strip of poses.",
    "info": "Say what was understood of motion files, and what training would skip.",
    "convert": "Write a motion file, or a folder of them, in another format.",
    "export": "Write a run's forecasts, or the synthetic sample, as motion files.",
    "models": "List the models.",
}


def main(arguments: Sequence[str] | None = None) -> None:
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if name == "help" and rest:
        name, rest = rest[0], ["--help"]
    if name in COMMANDS:
        import_module(f"vtln.cli.{name}").main(rest)
    elif name in ("help", "--help", "-h"):
        print("Forecast human motion, and score forecasts.\n\nUsage: vtln COMMAND ...\n")
        print("\n".join(f"  {command:<10}{summary}" for command, summary in COMMANDS.items()))
        print("\n`vtln COMMAND --help` lists a command's flags.")
    elif name == "--version":
        print(f"vtln {version('vtln')}")
    else:
        choices = ", ".join(COMMANDS)
        print(f"error: there is no command {name!r}: choose from {choices}", file=sys.stderr)
        sys.exit(2)
