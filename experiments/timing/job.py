"""The whole main job as a user first meets it: a new process, and nothing compiled."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from vtln.errors import InputError

COMMAND = ("-m", "experiments.long_term", "--action=walking")


def check_checkout(checkout: Path) -> None:
    """Any other folder would run this version again, and time it against itself."""
    for name in ("experiments/long_term.py", "vtln/__init__.py"):
        if not (checkout / name).is_file():
            raise InputError(f"{checkout} has no {name}: give --against a checkout of vtln")


def job_seconds(checkout: Path, data: str | None) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, *COMMAND, f"--out={scratch}/run"]
        command += [f"--data={os.path.abspath(data)}"] if data else []
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{scratch}/cache"}
        environment.pop("VTLN_DATA", None)
        began = time.perf_counter()
        ended = subprocess.run(command, cwd=checkout, env=environment, capture_output=True)
        seconds = time.perf_counter() - began
    if ended.returncode:
        last_line = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"the main job failed in {checkout}: {last_line}")
    return seconds
