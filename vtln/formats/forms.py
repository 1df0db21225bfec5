"""Giving a forecast the layout of its past's file, and turning a table back into bare columns."""

from dataclasses import replace

import numpy as np

from vtln.formats.tables.form import all_columns, counted_on, table_form
from vtln.formats.tables.headings import CONFIDENCE
from vtln.formats.tables.reader import plain_motion
from vtln.motion.records import Motion, source_of


def continuing(past: Motion, future: Motion) -> Motion:
    """The future with the source of its past, so that it is written in the same layout.

    A table's frames and times continue, its confidences are 1, and the rest hold their last value.
    """
    future = replace(future, source=past.source, other_columns=None)
    if past.other_columns is None or not len(past):
        return future
    others = past.other_columns[-1:].repeat(len(future), axis=0)
    if form := table_form(past):
        others = counted_on(form, others, future.fps, first=1)
        others[:, [kind == CONFIDENCE for _, kind in form.other_columns]] = 1
    return replace(future, other_columns=others)


def as_plain(motion: Motion) -> Motion:
    """A table's motion as `columns="plain"` reads it, which is how some stored runs learned it."""
    form = table_form(motion)
    if form is None:
        return motion
    others = np.zeros((len(motion), 0)) if motion.other_columns is None else motion.other_columns
    if others.shape != (len(motion), len(form.other_columns)):
        return motion
    table = np.nan_to_num(all_columns(motion, form, others))
    if form.header and not form.header[-1][0] and 0 not in form.value_columns:
        table = table[:, 1:]  # The row numbers of pandas were never a feature.
    return plain_motion(table, motion.fps if source_of(motion).has_rate else None)
