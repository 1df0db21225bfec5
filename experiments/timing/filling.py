"""`vtln fill` on a long capture with many gaps, in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from vtln.errors import InputError
from vtln.formats.motions import write_motion
from vtln.formats.points import point_motion
from vtln.motion.records import Motion

FPS, SEGMENTS, MARKERS_EACH = 120, 12, 5


def synthetic_capture(seconds: float, gaps: int) -> Motion:
    """Markers in mm on a chain of swinging segments, with gaps of 0.25 to 2 s."""
    random, times = np.random.default_rng(0), np.arange(round(seconds * FPS)) / FPS
    points = np.empty((len(times), SEGMENTS, MARKERS_EACH, 3))
    joint = np.full((len(times), 3), 1000.0)
    for segment in range(SEGMENTS):
        turn = Rotation.from_rotvec(0.6 * np.sin(np.outer(times, random.uniform(1, 6, 3))))
        for marker, offset in enumerate(random.normal(0, 50, (MARKERS_EACH, 3))):
            points[:, segment, marker] = joint + turn.apply(offset)
        points[:, segment] += random.normal(0, 0.5, points[:, segment].shape)
        joint = joint + turn.apply([0, 0, 150])
    names = [f"M{i}" for i in range(SEGMENTS * MARKERS_EACH)]
    motion = point_motion(points.reshape(len(times), -1, 3), names, FPS, "markers", unit="mm")
    missing = np.zeros((len(times), len(names)), bool)
    for gap, start in enumerate(np.linspace(1, len(times) - 2 * FPS, gaps).astype(int)):
        missing[start : start + random.integers(FPS // 4, 2 * FPS), gap % len(names)] = True
    return replace(motion, missing=missing)


def filling(seconds: float = 1800, gaps: int = 1000) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        capture, listing = Path(scratch, "capture.c3d"), Path(scratch, "gaps.json")
        write_motion(synthetic_capture(seconds, gaps), capture)
        program = "import sys; from vtln.cli.fill import main; main(sys.argv[1:])"
        command = [sys.executable, "-c", program, f"{capture}", f"--out={scratch}/a.c3d", "--json"]
        began = time.perf_counter()
        with listing.open("w") as out, subprocess.Popen(command, stdout=out) as process:
            # Windows cannot tell what a process used.
            usage = None if sys.platform == "win32" else os.wait4(process.pid, 0)[2]
        wall = time.perf_counter() - began
        if not listing.stat().st_size:
            raise InputError("`vtln fill` failed on the synthetic capture: see above")
        methods = [gap["method"] for gap in json.loads(listing.read_text())["files"][0]["gaps"]]
    print(f"\n`vtln fill` on a synthetic C3D file: {seconds / 60:g} min, 60 markers, {FPS} Hz")
    print(f"  fills {methods.count('regression'):,} of {len(methods):,} gaps in {wall:.1f} s")
    if usage:
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(f"  uses {usage.ru_utime + usage.ru_stime:.1f} s of CPU and {peak / 1e9:.2f} GB")
