"""Rows of text: splitting them into cells, reading their numbers, and writing CSV."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.text import TextLine, excerpt

# Far above any length or angle, and its square still fits in float32.
MAX_MAGNITUDE = 1e15

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
FILLER = ' \t\xa0,;|"'
MAX_HEADER_LINES = 100
BLOCK_ROWS = 512


def parse_rows(
    lines: Sequence[TextLine], delimiter: str | None, source: str, width: int
) -> Float[np.ndarray, "rows columns"]:
    """Rows of `width` finite numbers."""
    # Beside decimal points, a comma could as well mark thousands.
    decimal_comma = not any("." in text for _, text in lines)
    blocks = []
    for start in range(0, len(lines), BLOCK_ROWS):
        block = lines[start : start + BLOCK_ROWS]
        table = parse_plain(block, delimiter, decimal_comma)
        if table is None or table.shape != (len(block), width):
            # Parsing row by row is slower, but handles quotes and can name a faulty line.
            rows = [_parse_row(line, delimiter, width, decimal_comma, source) for line in block]
            table = np.array(rows)
        blocks.append(table)
    return np.concatenate(blocks)


def find_delimiter(row: str) -> str | None:
    """What separates the numbers of this row; None stands for spaces and tabs."""
    row = re.sub(r'"[^"]*"', "0", row).strip(FILLER)
    for delimiter in ";|":
        if delimiter in row:
            return delimiter
    return "," if "," in row and not re.search(r"[^\s,]\s+[^\s,]", row) else None


def split(row: str, delimiter: str | None) -> list[str]:
    """The cells of a row, also the empty ones, without their quotes and padding."""
    cells = row.split(delimiter)
    if '"' in row:
        text = row if delimiter else " ".join(cells)
        try:
            cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            cells = [row]
    return [cell.strip().strip('"').strip() for cell in cells]


def split_cells(row: str, delimiter: str | None) -> list[str]:
    """The cells of a row of numbers, without the empty ones at its end."""
    return trimmed(split(row.rstrip(FILLER[:-1]).replace("\N{MINUS SIGN}", "-"), delimiter))


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def is_number(cell: str) -> bool:
    """Whether `cell` is written as a number, counting decimal commas, NaN and infinity."""
    return bool(_NUMBER.fullmatch(cell) or _NOT_FINITE.fullmatch(cell))


def parse_number(cell: str, place: str, *, decimal_comma: bool = True) -> float:
    """A finite number, or an error that starts with `place`."""
    if not is_number(cell):
        found = excerpt(cell) if cell else "an empty cell"
        raise InputError(f"{place}: expected a number, found {found}; correct or remove it")
    if "," in cell and not decimal_comma:
        raise InputError(
            f"{place}: {excerpt(cell)} has a comma where other numbers have a point;"
            " use one decimal mark, and none for thousands"
        )
    value = float(cell.replace(",", "."))
    if not abs(value) <= MAX_MAGNITUDE:
        cause = "is too large" if math.isfinite(value) else "is not a finite number"
        raise InputError(f"{place}: {excerpt(cell)} {cause}; correct or remove it")
    return value


def csv_text(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""
    lines = []
    for row in rows:
        buffer = io.StringIO()
        # The default line end makes the writer quote both kinds of line break.
        csv.writer(buffer, delimiter=delimiter).writerow(map(_guarded, row))
        lines.append(buffer.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def _guarded(cell: object) -> object:
    if cell is None or isinstance(cell, int | float | np.number):
        return cell
    text = str(cell)
    is_formula = re.match(r"[\t\r]|\s*[-=+@]", text) and not _NUMBER.fullmatch(text)
    return "'" + text if is_formula else text


def parse_plain(
    lines: Sequence[TextLine], delimiter: str | None, decimal_comma: bool
) -> Float[np.ndarray, "rows columns"] | None:
    """NumPy's reading of the rows, or None if it finds anything but usable numbers."""
    texts = [text.rstrip(FILLER[:-1]) for _, text in lines]
    if decimal_comma and delimiter != ",":
        texts = [text.replace(",", ".") for text in texts]
    if not all(map(str.strip, texts)):
        return None
    try:
        table = np.loadtxt(texts, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if np.abs(table).max() <= MAX_MAGNITUDE else None


def _parse_row(
    line: TextLine, delimiter: str | None, width: int, decimal_comma: bool, source: str
) -> Float[np.ndarray, " columns"]:
    place, cells = f"{source}, line {line[0]}", split_cells(line[1], delimiter)
    if len(cells) != width:
        raise wrong_width(place, width, len(cells))
    return np.array(
        [
            parse_number(cell, f"{place}, column {column}", decimal_comma=decimal_comma)
            for column, cell in enumerate(cells, 1)
        ]
    )


def wrong_width(place: str, expected: int, found: int) -> InputError:
    return InputError(
        f"{place}: expected {expected} numbers, found {found}; complete or remove this row"
    )
