"""results.json and the report's file, which a run gets last, and how to tell a run folder.

Nothing here imports the models, so a command can look for runs without loading Flax.
"""

import json
from pathlib import Path
from typing import Any

from vtln.errors import InputError
from vtln.formats.files import read_bytes, write_atomic
from vtln.runs.forecasts import FORECASTS

Results = dict[str, Any]

REPORT = "report.html"
_RESULTS = "results.json"
_REQUIRED = {"command", "model", "data", "clips", "trials", "frames", "actions", "mean"}


def is_run(folder: Path) -> bool:
    """A config.json alone is not enough, since a data set may have one of its own."""
    others = (".lock", "checkpoints", FORECASTS)
    return (folder / "config.json").exists() and any((folder / name).exists() for name in others)


def is_finished(folder: Path) -> bool:
    return (folder / _RESULTS).exists()


def write_results(folder: Path, results: Results) -> None:
    write_atomic(folder / _RESULTS, json.dumps(results, indent=1) + "\n", overwrite=True)


def read_results(folder: Path) -> Results:
    if not is_finished(folder):
        raise InputError(f"{folder} is not finished: repeat its command to resume it")
    content = read_bytes(folder / _RESULTS)
    try:
        results = json.loads(content)
        if results.keys() >= _REQUIRED:
            return results
    except (ValueError, AttributeError):
        pass
    raise InputError(f"{folder / _RESULTS} is damaged: repeat the run's command to score it again")
