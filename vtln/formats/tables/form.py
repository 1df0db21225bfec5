"""How a table was laid out, so that another motion can be written in the same way."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from vtln.formats import expmap
from vtln.formats.tables.clock import FRAME, TIME
from vtln.motion.gaps import with_gaps_open
from vtln.motion.parts import part_values
from vtln.motion.records import Motion, source_of

OTHER = "other"


@dataclass(frozen=True)
class TableForm:
    """The columns of numbers that a table had, in its order.

    Attributes:
        header: its rows of headings.
        names: the joints or points that it held; none for features.
        value_columns: where each of the motion's own numbers stood.
        other_columns: where each of the motion's `other_columns` stood, and what kind it is.
        frame_step: what a frame column adds from row to row.
        ticks: a time column's units in a second.
    """

    header: tuple[tuple[str, ...], ...]
    names: tuple[str, ...]
    value_columns: tuple[int, ...]
    other_columns: tuple[tuple[int, str], ...] = ()
    frame_step: float = 1.0
    ticks: float = 1.0
    delimiter: str | None = ","
    decimal_comma: bool = False


def table_form(motion: Motion) -> TableForm | None:
    """The form of the motion's table, unless it came from none or no longer fits it."""
    form: TableForm | None = source_of(motion).table_form
    if form is None or form.names != motion.skeleton.names:
        return None
    return form if own_columns(motion[:0]).shape[1] == len(form.value_columns) else None


def own_columns(motion: Motion, gaps: bool = False) -> Float[np.ndarray, "frames columns"]:
    """Features, a benchmark's exponential maps or else positions. `gaps` puts NaN in long ones."""
    if motion.kind == "angles" and expmap.is_benchmark(motion.skeleton):
        columns = expmap.from_motion(motion)
        if gaps and motion.missing is not None:
            # The root has six columns, and every other joint three.
            missing = np.hstack([motion.missing[:, :1], motion.missing])
            return np.where(missing.repeat(3, axis=1), np.nan, columns)
        return columns
    values = with_gaps_open(motion, part_values(motion)) if gaps else part_values(motion)
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def all_columns(
    motion: Motion, form: TableForm, others: Float[np.ndarray, "frames others"], gaps: bool = False
) -> Float[np.ndarray, "frames columns"]:
    """The motion's own columns and these others, in the table's order."""
    table = np.zeros((len(motion), len(form.value_columns) + len(form.other_columns)))
    table[:, form.value_columns] = own_columns(motion, gaps)
    table[:, [column for column, _ in form.other_columns]] = others
    return table


def counted_on(
    form: TableForm, others: Float[np.ndarray, "frames others"], fps: float, first: int = 0
) -> Float[np.ndarray, "frames others"]:
    """`others` with evenly spaced frames and times, from `first` frames after its first row."""
    others, frames = others.copy(), first + np.arange(len(others))
    for index, (_, kind) in enumerate(form.other_columns):
        start = np.nan_to_num(others[:1, index])
        if kind == FRAME:
            others[:, index] = np.round(start + frames * form.frame_step, 9)
        elif kind == TIME:
            others[:, index] = np.round(start + frames * form.ticks / fps, 9)
    return others
