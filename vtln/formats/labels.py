"""A user's labels of single frames: a CSV of `take,start,end,label` or of `take,frame,label`."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from vtln.errors import InputError
from vtln.formats.table import MAX_HEADER_LINES
from vtln.formats.text import decode, excerpt

_HEADINGS = {
    "take": ("take", "file", "filename", "clip"),
    "start": ("start", "frame", "first", "from", "startframe", "firstframe"),
    "end": ("end", "last", "to", "endframe", "lastframe"),
    "label": ("label",),
}
_NEEDED = {"take", "start", "label"}
# A whole number as spreadsheets write one: 1200, 1,200, 1.200, 1 200, 1200.0, 1200,00.
_WHOLE = re.compile(r"\+?([1-9]\d{0,2}(?:[,.'\u2019\s]\d{3}){1,2}|\d{1,9})(?:[.,]0*)?", re.ASCII)


class Span(NamedTuple):
    """Frames `start` to `end`, both included. Without an end it lasts until the take's next row."""

    line: int
    take: str
    start: int
    end: int | None
    label: str


def parse_labels(data: bytes, source: str) -> list[Span]:
    """The file's rows. An empty take cell, which a merged cell leaves, repeats the one above."""
    spans: list[Span] = []
    for line, cells in _rows(decode(data, source), source):
        place = f"{source}, line {line}"
        take = cells["take"] or (spans[-1].take if spans else "")
        if not take or not cells["label"]:
            raise InputError(f"{place}: the {'label' if take else 'take'} is empty; fill it in")
        start = _frame(cells["start"], place)
        end = _frame(cells["end"], place) if cells.get("end") else None
        if end is not None and end < start:
            raise InputError(f"{place}: the end, {end}, is before the start, {start}; swap them")
        spans.append(Span(line, take, start, end, cells["label"]))
    if not spans:
        raise InputError(f"{source} has a header but no labels; add a row for each range of frames")
    return spans


def _rows(text: str, source: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row under the header that is not blank, with its line."""
    lines = io.StringIO(text).readlines()
    first, delimiter, header = _header(lines, source)
    columns = _columns(header)
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            line, cells = first + reader.line_num, [" ".join(cell.split()) for cell in row]
            if not any(cells) or cells[0].startswith("# ") or _columns(row) == columns:
                continue
            if any("\n" in cell.strip() for cell in row[: max(columns.values()) + 1]):
                raise csv.Error("a quote is not closed, or a cell holds a line break")
            if any(cells[len(header) :]):
                raise csv.Error(f"it has more cells than the header's {len(header)}")
            cells += [""] * len(header)
            yield line, {name: cells[index] for name, index in columns.items()}
    except csv.Error as error:
        place = f"{source}, line {first + reader.line_num}"
        raise InputError(f"{place}: {error}; correct the row, or save it again as CSV") from None


def _header(lines: list[str], source: str) -> tuple[int, str, list[str]]:
    """The header's line, delimiter and cells. A title may stand above it."""
    for number, line in enumerate(lines[:MAX_HEADER_LINES], 1):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            if _columns(cells).keys() >= _NEEDED:
                return number, delimiter, cells
    raise InputError(
        f"{source} has no header: start it with take,start,end,label or with take,frame,label"
    )


def _columns(header: list[str]) -> dict[str, int]:
    words = [re.sub(r"[\W_]", "", cell.lower()) for cell in header]
    return {
        name: words.index(word)
        for name, accepted in _HEADINGS.items()
        for word in reversed(accepted)
        if word in words
    }


def _frame(cell: str, place: str) -> int:
    if not (match := _WHOLE.fullmatch(cell.removeprefix("'"))):
        found = excerpt(cell) if cell else "an empty cell"
        raise InputError(f"{place}: expected a frame's number from 0, found {found}; correct it")
    return int(re.sub(r"\D", "", match[1]))
