"""`vtln score`."""

import json
from collections.abc import Iterator
from typing import Any

from absl import flags

from vtln.cli.command import run_command
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.errors import InputError
from vtln.evaluation.file_views import REPRESENTATIONS
from vtln.evaluation.files import FileScores, compare_files, compare_samples
from vtln.report.tables import Column, Row, Table, figure
from vtln.report.terminal import print_tables

USAGE = """
Usage: vtln score TRUTH PREDICTION
       vtln score samples.h5

Compares two motions, two arrays, or two folders or zips of those, file by file.
Joints and columns are matched by name, and the prediction takes the truth's unit and up axis.
"""

_ERRORS = {"angle_error": "Angle error", "mpjpe": "MPJPE", "world_mpjpe": "World MPJPE"}
_TIMES = {f"/{ms}": f"{ms} ms" for ms in (80, 160, 320, 400, 1000)} | {"": "mean"}
_PARTS_SHOWN = 12


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    rate = "The frame rate of files that state none. Without it, a samples.h5 has 25 fps."
    flags.DEFINE_bool("trim", False, "Cut each pair of files to the shorter one's length.", values)
    flags.DEFINE_bool("json", False, "Print every figure as JSON.", values)
    flags.DEFINE_bool("details", False, "Also print which joints cause the NPSS.", values)
    on = (
        "What NPSS is taken on. auto goes by the files, LAFAN1 uses global_quaternions, and"
        " centred_positions does not depend on the origin."
    )
    flags.DEFINE_enum("representation", "auto", REPRESENTATIONS, on, values)
    scale = "The factor from the prediction's unit of length to the truth's, in place of a guess."
    flags.DEFINE_float("scale", None, scale, flag_values=values)
    define_reading_flags(values, rate)
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, arguments: list[str]) -> None:
    reading = reading_from_flags(values)
    options = {name: values[name].value for name in ("trim", "representation", "details")}
    if len(arguments) == 2 and all(arguments):
        truth, prediction = arguments
        comparison = compare_files(truth, prediction, reading, scale=values.scale, **options)
    elif len(arguments) == 1 and arguments[0].lower().endswith((".h5", ".hdf5")):
        comparison = compare_samples(arguments[0], reading.fps, **options)
    else:
        raise InputError("name the truth and the prediction, or one samples.h5. See --help")
    if values.json:
        print(json.dumps(comparison, indent=1))
    else:
        _print(comparison)


def _print(comparison: FileScores) -> None:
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
        [Column(group, "at", label, metric + time) for time, label in _TIMES.items()]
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
    if "npss_parts" in comparison:
        print_tables([_parts_table(comparison["npss_parts"])])
    if "energy_score" in keys:
        same = _ERRORS["mpjpe" if "mpjpe" in keys else "world_mpjpe"]
        print(f"\nThe energy score of a single forecast is its {same}")
    if gaps := [row["stored_error_gap"] for row in rows if "stored_error_gap" in row]:
        print(f"\nThe stored angle errors of {len(gaps)} actions differ by at most {max(gaps):.1e}")


def _parts_table(spectra: dict[str, dict[str, float]]) -> Table:
    """The joints or columns that add most to the NPSS, and the others together."""
    names = list(spectra["power"])
    groups = [(name, [name]) for name in names[:_PARTS_SHOWN]]
    if others := names[_PARTS_SHOWN:]:
        groups.append((f"{len(others)} others", others))

    def cells(members: list[str]) -> Iterator[str]:
        for parts in spectra.values():
            added = sum(parts[name] for name in members)
            yield figure(added)
            yield f"{added / (sum(parts.values()) or 1):.0%}"

    columns = [
        Column("NPSS", spectrum, label, f"{spectrum} {label}")
        for spectrum in spectra
        for label in ("part", "share")
    ]
    rows = [Row(name, "baseline", list(cells(members))) for name, members in groups]
    return Table("What causes the NPSS", columns, rows)
