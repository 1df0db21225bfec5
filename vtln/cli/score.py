"""`vtln score`."""

import json
import math
from typing import Any

from absl import flags

from vtln.cli.command import run_command
from vtln.errors import InputError
from vtln.evaluation.files import Comparison, compare_files, compare_samples
from vtln.report.tables import Column, Row, Table, figure
from vtln.report.terminal import print_tables

USAGE = """
Usage: vtln score TRUTH PREDICTION
       vtln score samples.h5

Compares two motions, two arrays, or two folders or zips of those, file by file.
"""

_ERRORS = {"angle_error": "Angle error", "mpjpe": "MPJPE", "world_mpjpe": "World MPJPE"}
_TIMES = {"/80": "80", "/160": "160", "/320": "320", "/400": "400", "/1000": "1000", "": "mean"}


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    rate = "The frame rate of files that state none. Without it, a samples.h5 has 25 fps."
    flags.DEFINE_float("fps", None, rate, flag_values=values)
    flags.DEFINE_bool("trim", False, "Cut each pair of files to the shorter one's length.", values)
    flags.DEFINE_bool("json", False, "Print every figure as JSON.", values)
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, arguments: list[str]) -> None:
    if values.fps is not None and not 0 < values.fps < math.inf:
        raise InputError(f"--fps must be a positive number, not {values.fps}")
    if len(arguments) == 2 and all(arguments):
        comparison = compare_files(arguments[0], arguments[1], values.fps, values.trim)
    elif len(arguments) == 1 and arguments[0].lower().endswith((".h5", ".hdf5")):
        comparison = compare_samples(arguments[0], values.fps)
    else:
        raise InputError("name the truth and the prediction, or one samples.h5. See --help")
    if values.json:
        print(json.dumps(comparison, indent=1))
    else:
        _print(comparison)


def _print(comparison: Comparison) -> None:
    rows, overall = comparison["rows"], comparison["scores"]
    print(f"Representation: {comparison['representation']}")
    print(
        "Spectra: power (squared magnitude, as NPSS is defined) and real (as in published tables)"
    )
    if lengths := " or ".join(map(str, sorted({row["frames"] for row in rows})[:4])):
        print(f"Frames: {lengths}")
    named = [(row["name"], "baseline", row["scores"]) for row in rows]
    if len(rows) > 1:
        named.append(("all", "model", overall))
    keys = {key for row in rows for key in row["scores"]}
    errors = [
        [Column(group, "at ms", label, metric + time) for time, label in _TIMES.items()]
        for metric, group in _ERRORS.items()
        if metric in keys
    ] or [[]]
    spectra = [Column("NPSS", "", name, f"npss_{name}") for name in comparison["spectra"]]
    speeds = [
        Column("Speed", "", "ratio", "speed_ratio"),
        Column("Liveliness", "", "ratio", "liveliness"),
    ]
    for group in [[*spectra, *errors[0], *speeds], *errors[1:]]:
        columns = [column for column in group if column.key in keys]
        lines = [
            Row(name, kind, [figure(scores.get(column.key)) for column in columns])
            for name, kind, scores in named
        ]
        print_tables([Table("", columns, lines)])
    if "energy_score" in keys:
        same = _ERRORS["mpjpe" if "mpjpe" in keys else "world_mpjpe"]
        print(f"\nThe energy score of a single forecast is its {same}")
    if gaps := [row["stored_error_gap"] for row in rows if "stored_error_gap" in row]:
        print(f"\nThe stored angle errors of {len(gaps)} actions differ by at most {max(gaps):.1e}")
