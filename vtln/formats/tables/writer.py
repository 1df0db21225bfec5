"""Writing a motion as TRC, or as a table. A motion that was read from a table keeps its layout."""

import logging
import math
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import PurePath

import numpy as np

from vtln.errors import InputError
from vtln.formats import expmap
from vtln.formats.points import position_blocks, written_unit
from vtln.formats.reading import METRES
from vtln.formats.table import BLOCK_ROWS, csv_text
from vtln.formats.tables.clock import TIME
from vtln.formats.tables.exporters import TRC, VICON
from vtln.formats.tables.form import TableForm, all_columns, counted_on, own_columns, table_form
from vtln.motion.records import Motion, source_of

logger = logging.getLogger(__name__)

_TRC_KEYS = ("DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units")
_TRC_KEYS_OF_ORIGINAL = ("OrigDataRate", "OrigDataStartFrame", "OrigNumFrames")


def table_text(motion: Motion, path: str) -> Iterator[str]:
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
    others = counted_on(form, others, motion.fps)
    # A benchmark's rows are steps from the frame before, so its motion is not cut.
    size = len(motion) if motion.kind == "angles" else BLOCK_ROWS

    delimiter = _delimiter(form, PurePath(path).suffix.lower())
    decimal_mark = "," if form.decimal_comma and delimiter == ";" else "."
    counters = {column for column, _ in form.other_columns}
    title = [["Trajectories"], [_cell(motion.fps, True)]] if is_vicon else []
    if not is_vicon and all(kind != TIME for _, kind in form.other_columns):
        _warn_of_misreading(motion, len(form.value_columns), path)
    yield csv_text([*title, *form.header], delimiter)
    for frames in (slice(start, start + size) for start in range(0, len(motion), size)):
        for row in all_columns(motion[frames], form, others[frames], gaps=True).tolist():
            cells = [_cell(value, i in counters) for i, value in enumerate(row)]
            yield (delimiter.join(cells).replace(".", decimal_mark) or '""') + "\n"


def trc_text(motion: Motion, path: str) -> Iterator[str]:
    """The points, or a skeleton's joints, as markers. Their axes stay as they are."""
    unit, scale = written_unit(motion, path), 1.0
    if unit not in ("mm", "cm", "m"):
        logger.info("%s: converting %s to mm, since OpenSim takes only mm, cm and m", path, unit)
        unit, scale = "mm", round(METRES[unit] * 1000, 1)
    names = [re.sub(r"\s", " ", name) for name in motion.skeleton.names]
    rate, count = _cell(motion.fps, True), len(motion)
    form, first = table_form(motion), 0
    if form and motion.other_columns is not None and source_of(motion).kind in (TRC, VICON):
        first = max(round(float(np.nan_to_num(motion.other_columns[0, 0]))) - 1, 0)
    header: list[list[object]] = [
        ["PathFileType", 4, "(X/Y/Z)", PurePath(path).name],
        [*_TRC_KEYS, *_TRC_KEYS_OF_ORIGINAL],
        [rate, rate, count, len(names), unit, rate, first + 1, count],
        ["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))],
        ["", "", *(f"{axis}{i + 1}" for i in range(len(names)) for axis in "XYZ")],
        [],
    ]
    yield csv_text(header, "\t")
    for frame, pose in enumerate(chain.from_iterable(position_blocks(motion)), first):
        cells = [str(frame + 1), _cell(round(frame / motion.fps, 9), True)]
        cells += map(_cell, (scale * pose).ravel().tolist())
        # OpenSim takes an empty last cell for none, unless a tab follows it.
        yield "\t".join(cells) + ("\n" if cells[-1] else "\t\n")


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
