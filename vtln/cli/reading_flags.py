"""The flags that say how to read motion files, which every command that reads them shares."""

from dataclasses import fields
from typing import Any

from absl import flags

from vtln.formats.reading import METRES, Reading

READING_FLAGS = tuple(field.name for field in fields(Reading))

_TEXTS = {
    "columns": "What a table holds: auto (by its headings), points, features, or plain (every"
    " column of numbers, by position; 99 or 117 of them are a benchmark's).",
    "axes": "An array's axes, such as frames,joints,values or clips,frames,values.",
    "ignore": "Columns, points or .npz arrays to leave out, between commas; * is any text.",
    "unit": f"The files' unit of length, whatever they state: {', '.join(METRES)}.",
    "up": "The axis that points up in the files: x, y, z, -x, -y or -z.",
    "individual": "The person or animal to read, where a file has several; all makes one body.",
}
_SWITCHES = {
    "drop_empty_rows": "Take a table's rows of empty cells for no frames, and not for a gap.",
    "exact_rate": "Take a rounded frame time, such as 0.0083, as written, and not as 120 fps.",
    "drop_jumps": "Take jumps that no body can make, and numbers such as 9999999, for gaps.",
    "fill_gaps": "Fill the long gaps of points from the other points. Fills are never scored.",
}


def define_reading_flags(
    values: flags.FlagValues, fps: str = "The frame rate of files that state none."
) -> None:
    """Defines a flag for each field of `Reading`. `fps` is the help of --fps."""
    flags.DEFINE_float("fps", None, fps, flag_values=values)
    for name, text in _TEXTS.items():
        flags.DEFINE_string(name, getattr(Reading, name) or None, text, flag_values=values)
    gap = "The longest gap to interpolate, in seconds."
    flags.DEFINE_float("max_gap", Reading.max_gap, gap, flag_values=values)
    least = "Take a point for a gap where its confidence is under this, such as 0.6."
    flags.DEFINE_float("min_confidence", None, least, flag_values=values)
    for name, text in _SWITCHES.items():
        flags.DEFINE_bool(name, False, text, flag_values=values)


def reading_from_flags(values: Any) -> Reading:
    given = {name: values[name].value for name in READING_FLAGS}
    return Reading(**{name: value for name, value in given.items() if value is not None})
