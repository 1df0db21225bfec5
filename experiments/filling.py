"""Hide markers of complete captures for a second, fill them, and compare with the truth.

python -m experiments.filling --data markers/

Every hidden marker counts, also where its fill would have been left open. Files with long gaps of
their own are skipped. Errors are mean distances in mm.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from absl import flags
from scipy.interpolate import CubicSpline

from vtln.api.filling import filled_with_gaps
from vtln.cli.command import no_positionals, run_command
from vtln.errors import InputError
from vtln.formats.motions import motion_files, parse_motion
from vtln.formats.reading import METRES
from vtln.motion.records import Motion, source_of
from vtln.motion.units import guessed_unit

CASES = ("one", "five", "five neighbours", "one at an end")


def hidden(motion: Motion, case: str, random: np.random.Generator) -> tuple[slice, np.ndarray]:
    """A second's frames, and the markers to hide in them."""
    length, markers = round(motion.fps), random.permutation(len(motion.skeleton.names))
    start = random.integers(1, len(motion) - length)
    if case == "one at an end":
        start = random.choice([0, len(motion) - length])
    if case == "five neighbours":
        pose = motion.translations[start]
        markers = np.argsort(np.linalg.norm(pose - pose[markers[0]], axis=-1))
    return slice(start, start + length), markers[: 5 if "five" in case else 1]


def errors(motion: Motion, frames: slice, markers: np.ndarray) -> list[tuple[float, ...]]:
    """For each marker: the fill's true error, its stated error, and a cubic spline's error."""
    truth, points = motion.translations, motion.translations.copy()
    points[frames, markers] = np.nan
    gappy = replace(motion, translations=points, interpolated=None)
    filled, gaps = filled_with_gaps(gappy, None, None, force=True)
    stated, times = {gap.point: gap.expected_error or 0.0 for gap in gaps}, np.arange(len(motion))
    known = np.delete(times, frames)
    spline = CubicSpline(known, truth[known][:, markers])(times[frames].clip(known[0], known[-1]))
    ours, theirs = (
        np.linalg.norm(guess - truth[frames, markers], axis=-1).mean(axis=0)
        for guess in (filled.translations[frames, markers], spline)
    )
    names = [motion.skeleton.names[marker] for marker in markers]
    return list(zip(ours, map(stated.__getitem__, names), theirs, strict=True))


def run(values: Any, positionals: list[str]) -> None:
    no_positionals(positionals)
    if not values.data:
        raise InputError("name a file, folder or zip of markers with --data")
    print(f"{'':<18}{'spline':>8}{'fill':>8}{'stated':>8}  within twice the stated")
    for clip in motion_files(values.data, mixed=True):
        motion = parse_motion(clip.read(), clip.source)
        unit = source_of(motion).unit or guessed_unit(motion)
        if motion.kind != "points" or motion.missing is not None or len(motion) < 2 * motion.fps:
            print(f"{clip.name}: skipped, for not having 2 s of markers without long gaps")
            continue
        print(clip.name + ("" if unit else ", in its own unit"))
        for case in CASES:
            random = np.random.default_rng(0)
            draws = [hidden(motion, case, random) for _ in range(values.draws)]
            rows = np.array([row for draw in draws for row in errors(motion, *draw)])
            true, stated, spline = rows.T * 1000 * METRES[unit or "mm"]
            means = "".join(f"{each.mean():8.1f}" for each in (spline, true, stated))
            print(f"  {case:<16}{means}  {np.mean(true <= 2 * stated):.1%}", flush=True)


def main(arguments: list[str] | None = None) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("data", None, "A file, folder or zip of markers.", values)
    flags.DEFINE_integer("draws", 200, "Random gaps of each kind in each file.", 1, None, values)
    run_command(__doc__, values, run, arguments)


if __name__ == "__main__":
    main()
