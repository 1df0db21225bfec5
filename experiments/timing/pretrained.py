"""A forecast with no training: warm in Python, and as a whole command with nothing compiled."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import vtln
from experiments.timing.clock import Program
from vtln.data.dataset import SplitDataset
from vtln.motion.parts import with_parts
from vtln.motion.records import Motion
from vtln.motion.resampling import resample

COMMAND = ("-c", "from vtln.cli.main import main; main()", "forecast")


def walk(dataset: SplitDataset) -> Motion:
    """Three seconds of the synthetic sample at 30 fps, on 22 of its joints."""
    motion = dataset.representation.to_motion(dataset.train[0].columns[:75], 0)
    is_tip = ["End" in name or "Thumb" in name for name in motion.skeleton.names]
    joints = [joint for joint, tip in enumerate(is_tip) if not tip][:22]
    return replace(resample(with_parts(motion, joints), 30), source=None)


def warm_forecast(past: Motion) -> Program:
    return partial(vtln.pretrained().forecast, past)


@contextmanager
def whole_command(past: Motion) -> Iterator[Program]:
    with tempfile.TemporaryDirectory() as scratch:
        vtln.write_motion(past, Path(scratch, "walk.bvh"))
        command = [sys.executable, *COMMAND, f"{scratch}/walk.bvh", f"--out={scratch}/future.bvh"]
        environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
        yield partial(
            subprocess.run,
            [*command, "--overwrite"],
            env=environment,
            capture_output=True,
            check=True,
        )
