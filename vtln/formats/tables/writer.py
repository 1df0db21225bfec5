"""Writing a motion as TRC, or as a table. A motion that was read from a table keeps its layout."""

import logging
import math
import re
from pathlib import PurePath

import numpy as np

from vtln.errors import InputError
from vtln.formats import expmap
from vtln.formats.points import with_gaps_open
from vtln.formats.table import csv_text
from vtln.formats.tables.clock import TIME
from vtln.formats.tables.form import TableForm, all_columns, counted_on, own_columns, table_form
from vtln.formats.tables.markers import TRC, VICON
from vtln.motion.records import Motion, source_of
from vtln.motion.units import guessed_unit

logger = logging.getLogger(__name__)

_TRC_KEYS = ("DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units")
_TRC_KEYS_OF_ORIGINAL = ("OrigDataRate", "OrigDataStartFrame", "OrigNumFrames")


def table_text(motion: Motion, path: str) -> str:
    """Features, a benchmark's exponential maps, or else positions under their names and a time."""
    if not len(motion):
        raise InputError("a text table needs at least one frame; write this motion as .npy")
    form = table_form(motion)
    is_vicon = form is not None and source_of(motion).kind == VICON
    form = form or _new_form(motion)
    others = motion.other_columns
    if others is None or others.shape != (len(motion), len(form.other_columns)):
        others = np.ones((len(motion), len(form.other_columns)))
        others[:, [kind == TIME for _, kind in form.other_columns]] = 0
    table = all_columns(motion, form, counted_on(form, others, motion.fps), gaps=True)

    delimiter = _delimiter(form, PurePath(path).suffix.lower())
    decimal_mark = "," if form.decimal_comma and delimiter == ";" else "."
    counters = {column for column, _ in form.other_columns}
    rows = [
        [_cell(value, i in counters).replace(".", decimal_mark) for i, value in enumerate(row)]
        for row in table.tolist()
    ]
    title = [["Trajectories"], [_cell(motion.fps, True)]] if is_vicon else []
    if not is_vicon and all(kind != TIME for _, kind in form.other_columns):
        _warn_of_misreading(motion, len(form.value_columns), path)
    return csv_text([*title, *form.header, *rows], delimiter)


def trc_text(motion: Motion, path: str) -> str:
    """The points, or a skeleton's joints, as markers. Their axes stay as they are."""
    if motion.kind == "features":
        raise InputError("TRC holds points, and this motion has features; write it as .csv or .npy")
    if not len(motion):
        raise InputError("TRC needs at least one frame; write this motion as .npy")
    unit = source_of(motion).unit
    if unit is None:
        unit = guessed_unit(motion)
        stated = f"the unit {unit}, a guess from the body's size" if unit else "no unit"
        logger.warning("%s states %s; --unit gives the true one", path, stated)
    names = [re.sub(r"\s", " ", name) for name in motion.skeleton.names]
    rate, count = _cell(motion.fps, True), len(motion)
    form, first = table_form(motion), 0
    if form and motion.other_columns is not None and source_of(motion).kind in (TRC, VICON):
        first = max(round(float(np.nan_to_num(motion.other_columns[0, 0]))) - 1, 0)
    header: list[list[object]] = [
        ["PathFileType", 4, "(X/Y/Z)", PurePath(path).name],
        [*_TRC_KEYS, *_TRC_KEYS_OF_ORIGINAL],
        [rate, rate, count, len(names), unit or "unknown", rate, first + 1, count],
        ["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))],
        ["", "", *(f"{axis}{i + 1}" for i in range(len(names)) for axis in "XYZ")],
        [],
    ]
    points = with_gaps_open(motion, motion.positions()).reshape(count, -1)
    rows: list[list[object]] = [
        [frame + 1, _cell(round(frame / motion.fps, 9), True), *map(_cell, row)]
        for frame, row in enumerate(points.tolist(), first)
    ]
    return csv_text([*header, *rows], "\t")


def _new_form(motion: Motion) -> TableForm:
    source, width = source_of(motion), own_columns(motion[:0]).shape[1]
    if motion.kind == "features" or expmap.is_benchmark(motion.skeleton):
        header = (source.feature_names,) if len(source.feature_names) == width else ()
        return TableForm(header, (), tuple(range(width)))
    unit = f" ({source.unit})" if source.unit else ""
    axes = "xyz"[: source.dimensions]
    headings = ("time", *(f"{name}_{ax}{unit}" for name in motion.skeleton.names for ax in axes))
    return TableForm((headings,), (), tuple(range(1, width + 1)), ((0, TIME),))


def _delimiter(form: TableForm, suffix: str) -> str:
    if suffix == ".tsv":
        return "\t"
    if form.delimiter is None or (suffix, form.delimiter) == (".csv", "\t"):
        return ","
    return form.delimiter


def _cell(value: float, may_be_whole: bool = False) -> str:
    """The shortest digits that give the same number back. A gap is an empty cell."""
    if math.isnan(value):
        return ""
    return str(int(value)) if may_be_whole and value == int(value) else repr(float(value))


def _warn_of_misreading(motion: Motion, width: int, path: str) -> None:
    if motion.kind == "features" and width in expmap.SKELETONS:
        if not source_of(motion).feature_names:
            logger.warning("%s is as wide as a benchmark's: read it with --columns features", path)
    elif expmap.is_benchmark(motion.skeleton) and motion.fps != expmap.CAPTURE_FPS[width]:
        logger.warning("%s cannot state its frame rate: read it with --fps %g", path, motion.fps)
