"""A text table as rows of headings above cells, which may be numbers, gaps or text."""

import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.files import check_size
from vtln.formats.table import (
    BLOCK_ROWS,
    FILLER,
    MAX_HEADER_LINES,
    MAX_MAGNITUDE,
    is_number,
    parse_number,
    parse_plain,
    split,
    trimmed,
    wrong_width,
)
from vtln.formats.text import TextLine, decode, numbered_lines

logger = logging.getLogger(__name__)

# None stands for any run of spaces and tabs. In a tie, the earlier delimiter wins.
DELIMITERS = (";", "\t", "|", ",", None)

_NO_VALUE = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "?"}
_BLANK = ("", "-")  # A row of dashes below the headings says that the columns have no unit.
_DECIMAL_POINT = re.compile(r"(?<![\w.:/-])-?\d*\.\d+(?:[eE][-+]?\d+)?(?![\w.:/-])")
# A mark surely groups thousands if it is a space, or if the other mark stands for decimals.
_THOUSANDS = re.compile(
    r"[-+]?\d{1,3}(?:(?:,\d{3})+(?=\.)|(?:\.\d{3})+(?=,)|(?:[ \xa0\u202f']\d{3})+)"
    r"(?P<rest>[.,]\d+)?"
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # A damaged row, not a comment.
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
# A number with thousands marks, brackets or a unit. Its column must not be skipped as text.
_DRESSED_NUMBER = re.compile(r"[-+(]?(\d{1,3}([^\w:/-]\d{3})+|\d+)([.,]\d+)?[-)]? ?(%|°|[cm]?m)?")
_MAX_STACKED_HEADINGS = 8
_MAX_LINES_A_CELL = 20
_SAMPLED_LINES = 40


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a table.

    Attributes:
        header: the cells of each line above the rows.
        rows: the lines that hold the cells, with those whose cells are all empty.
        values: each cell's number, NaN if it has no value, and infinity if it is anything else.
    """

    source: str
    header: list[list[str]]
    rows: Sequence[TextLine]
    values: Float[np.ndarray, "rows columns"]
    delimiter: str | None
    decimal_comma: bool

    def place(self, row: int) -> str:
        return f"{self.source}, line {self.rows[row][0]}"

    def cell(self, row: int, column: int) -> str:
        return "".join(split(self.rows[row][1], self.delimiter)[column : column + 1])

    def is_text(self, column: int) -> bool:
        """Whether most of the column's cells are words, dates or the like."""
        others = np.flatnonzero(np.isinf(self.values[:, column]))
        if len(others) <= np.isfinite(self.values[:, column]).sum():
            return False
        first = self.cell(others[0], column)
        return not (is_number(first) or _DRESSED_NUMBER.fullmatch(first))

    def check(self, columns: Sequence[int], gaps: bool = True) -> None:
        """Raises for the first cell of these columns that is no number. `gaps` may be empty."""
        is_unusable = np.isinf(self.values) if gaps else ~np.isfinite(self.values)
        for row, index in np.argwhere(is_unusable[:, columns])[:1]:
            place = f"{self.place(row)}, column {columns[index] + 1}"
            parse_number(self.cell(row, columns[index]), place, decimal_comma=self.decimal_comma)
            raise InputError(f"{place}: expected a number; correct or remove it")


def parse_table(data: bytes, source: str) -> Float[np.ndarray, "rows columns"]:
    """Every column of numbers by its position. It allows no gaps and no text below the header."""
    lines = numbered_lines(decode(data, source), source)
    # Bare numbers between commas, as the benchmarks have them, need no search for their layout.
    if lines and not re.match(r"\s*0\s*,\s*1\b", lines[0][1]):
        table = parse_plain(lines, ",", decimal_comma=False)
        if table is not None:
            return table
    grid = parse_grid([line for line in lines if not is_empty(line[1])], source)
    columns = list(range(used_width(grid.values)))
    if grid.delimiter == "\t":  # Tabs may be padding.
        columns = [i for i in columns if not np.isnan(grid.values[:, i]).all()]
    grid.check(columns, gaps=False)
    # pandas and R write row numbers under an empty heading.
    headings, table = trimmed(grid.header[-1]) if grid.header else [], grid.values.take(columns, 1)
    has_index = len(headings) == len(columns) > 1 and not headings[0]
    return table[:, 1:] if has_index and (np.diff(table[:, 0]) > 0).all() else table


def parse_grid(lines: Sequence[TextLine], source: str) -> Grid:
    """The table in these lines, below any titles and headings."""
    comments = {number: text for number, text in lines if is_comment(text)}
    lines = _whole_rows([line for line in lines if line[0] not in comments])
    delimiter = best_delimiter(lines)
    first = _first_row(lines, delimiter, source)
    above = [text for _, text in lines[:first] if not is_empty(text)]
    if not above and lines[first][0] - 1 in comments:
        # This is how numpy.savetxt writes headings.
        above = [comments[lines[first][0] - 1].lstrip(FILLER).lstrip("# ")]
    header = [split(text, delimiter or ("\t" if "\t" in text else None)) for text in above]
    return grid_of(header, lines[first:], delimiter, source)


def grid_of(
    header: list[list[str]],
    lines: Sequence[TextLine],
    delimiter: str | None,
    source: str,
    width: int | None = None,
) -> Grid:
    """The cells of these rows. With a `width`, a row may leave out the empty cells at its end."""
    lines = _first_table(lines, delimiter, source)
    rows = [line for line in lines if not is_empty(line[1]) or _has_cells(line[1], delimiter)]
    filled = [i for i, (_, text) in enumerate(rows) if not is_empty(text)]
    if not filled:
        raise InputError(f"{source}: found no rows of numbers; expected one frame a line")
    if around := len(rows) - (filled[-1] + 1 - filled[0]):
        if width is None:
            note = "%s: skipped the empty rows before or after its frames (%d)"
            logger.info(note, source, around)
        rows = rows[filled[0] : filled[-1] + 1]
    lengths = Counter(len(split(text, delimiter)) for _, text in _sample(rows))
    columns = width or lengths.most_common(1)[0][0]
    check_size(8 * len(rows) * columns, source)
    # Beside decimal points, a comma could as well mark thousands.
    decimal_comma = not any(_has_decimal_point(text, delimiter) for _, text in rows if "." in text)
    values, found = _parse(rows, delimiter, columns, decimal_comma)
    needed = used_width(values)
    for row in np.flatnonzero((found > columns) | ((found < needed) & (width is None)))[:1]:
        raise wrong_width(f"{source}, line {rows[row][0]}", width or needed, found[row])
    return Grid(source, header, rows, values, delimiter, decimal_comma)


def used_width(values: Float[np.ndarray, "rows columns"]) -> int:
    """The number of columns, without the empty ones at the end."""
    return max(np.flatnonzero(~np.isnan(values).all(axis=0)).tolist(), default=0) + 1


def is_empty(row: str) -> bool:
    return not row.strip(FILLER)


def is_comment(row: str) -> bool:
    text = row.lstrip(' \t"')
    return text.startswith("#") and not _SPREADSHEET_ERROR.match(text)


def best_delimiter(lines: Sequence[TextLine]) -> str | None:
    """The delimiter that gives the most numbers, and in a tie the fewest cells of text."""
    texts = [text for _, text in _sample(lines)]

    def merit(delimiter: str | None) -> float:
        rows = [split(text, delimiter) for text in texts]
        values = np.array([_value(cell, True) for row in rows for cell in row])
        return np.isfinite(values).sum() - np.isinf(values).sum() / (len(values) + 1)

    best = max(DELIMITERS, key=merit)
    # If rows have equally many words but not equally many tabs, the tabs are only padding.
    rows = [text for text in texts if any(map(is_number, text.split()))]
    is_even = len({len(text.split()) for text in rows}) == 1
    if best == "\t" and is_even and len({text.rstrip().count("\t") for text in rows}) > 1:
        return None
    return best


def _first_table(
    lines: Sequence[TextLine], delimiter: str | None, source: str
) -> Sequence[TextLine]:
    """Without a smaller table below the frames, which starts with a blank line and then words."""

    def words(text: str) -> set[int]:
        return {
            i for i, cell in enumerate(split(text, delimiter)) if math.isinf(_value(cell, True))
        }

    filled = [index for index, (_, text) in enumerate(lines) if not is_empty(text)]
    for last, index in pairwise(filled):
        number, text = lines[index]
        if number > lines[last][0] + 1 and re.match(r'[\s",;|]*[^\W\d]', text):
            is_heading = 2 * len(words(text)) >= sum(map(bool, split(text, delimiter)))
            if is_heading and words(text) - words(lines[last][1]):
                if sum(len(t) for _, t in lines[index:]) > sum(len(t) for _, t in lines[:index]):
                    break
                logger.warning("%s, line %d on: a second table, which is left out", source, number)
                return lines[: last + 1]
    return lines


def _whole_rows(lines: Sequence[TextLine]) -> list[TextLine]:
    """One line for each row, also where a quoted note in it has line breaks."""
    rows, start = [], 0
    while start < len(lines):
        (number, text), count = lines[start], 1
        if text.count('"') % 2 and _OPEN_QUOTE.search(text):
            following = [later for _, later in lines[start + 1 : start + _MAX_LINES_A_CELL]]
            count += next((i + 1 for i, later in enumerate(following) if later.count('"') % 2), 0)
            text = " ".join([text, *following[: count - 1]])
        rows.append((number, text))
        start += count
    return rows


def _has_decimal_point(row: str, delimiter: str | None) -> bool:
    return any(
        _DECIMAL_POINT.search(cell) and not re.search(r"\.\d{3},", cell)
        for cell in split(row, delimiter)
    )


def _sample(lines: Sequence[TextLine]) -> list[TextLine]:
    """Some lines from all over, none of them empty."""
    filled = [line for line in lines if not is_empty(line[1])]
    return filled[:: max(len(filled) // _SAMPLED_LINES, 1)]


def _has_cells(row: str, delimiter: str | None) -> bool:
    """Whether an empty row is a row of empty cells, and not a blank line."""
    return row.strip() == '""' or (delimiter is not None and delimiter in row)


def _first_row(lines: Sequence[TextLine], delimiter: str | None, source: str) -> int:
    """The first line that is mostly numbers, outside the columns where later rows have text."""
    sampled = [trimmed(split(text, delimiter)) for _, text in _sample(lines[len(lines) // 2 :])]
    later = [[_value(cell, True) for cell in cells] for cells in sampled]
    width = max((len(row) for row in later), default=0)
    texts = Counter(i for row in later for i, value in enumerate(row) if math.isinf(value))
    numeric = {i for row in later for i, value in enumerate(row) if math.isfinite(value)}
    labels = {i for i, count in texts.items() if i not in numeric or count > len(later) / 2}

    # Every line above a row of X, Y and Z is header, even OptiTrack's row of marker numbers.
    top = [split(text, delimiter) for _, text in lines[:_MAX_STACKED_HEADINGS]]
    start = next((i for i, cells in enumerate(top) if cells.count("X") > 1), 0)

    first, is_sure = None, False
    for index, (_, text) in enumerate(lines[start:MAX_HEADER_LINES], start):
        cells = split(text, delimiter)
        counted = [cell for i, cell in enumerate(cells) if i not in labels and cell not in _BLANK]
        numbers = [cell for cell in counted if not math.isinf(_value(cell, True))]
        is_full = sum(map(bool, cells)) > width / 2
        # A row with a damaged cell must not pass for headings, which have no fractions.
        is_damaged = is_full and len(cells) >= width and any("." in cell for cell in numbers)
        if len(numbers) > len(counted) / 2 or (is_damaged and 2 * len(numbers) >= len(counted)):
            first, is_sure = index if first is None else first, is_full
        elif is_full:
            first = None  # These are headings, so the numbers above them were in a title.
        if is_sure:
            break
    if first is None:
        raise InputError(f"{source}: found no rows of numbers; expected one frame a line")
    pair = [split(text, delimiter) for _, text in lines[first : first + 2]]
    return first + _numbered_header_rows(pair, f"{source}, line {lines[first][0]}")


def _numbered_header_rows(rows: Sequence[Sequence[str]], place: str) -> int:
    """1 if the first row is `0,1,2...` above fractions, as pandas names columns, and else 0."""
    filled = [cell for cell in rows[0] if cell]
    has_fractions = any("." in cell or "," in cell for row in rows[1:2] for cell in row)
    if has_fractions and len(filled) > 1 and filled == [str(i) for i in range(len(filled))]:
        logger.warning("%s: taken for a header of column numbers", place)
        return 1
    return 0


def _parse(
    rows: Sequence[TextLine], delimiter: str | None, width: int, decimal_comma: bool
) -> tuple[Float[np.ndarray, "rows columns"], np.ndarray]:
    """The cells' values, and how many cells each row has. An empty row counts as complete."""
    values, found = np.full((len(rows), width), np.nan), np.full(len(rows), width)
    for start in range(0, len(rows), BLOCK_ROWS):
        block = rows[start : start + BLOCK_ROWS]
        plain = parse_plain(block, delimiter, decimal_comma)
        if plain is not None and plain.shape == (len(block), width):
            values[start : start + len(block)] = plain
            continue
        for row, (_, text) in enumerate(block, start):
            if not is_empty(text):
                cells = split(text, delimiter)
                cells = cells[:width] + trimmed(cells[width:])
                found[row] = len(cells)
                values[row, : len(cells)] = [_value(cell, decimal_comma) for cell in cells[:width]]
    return values, found


def _value(cell: str, decimal_comma: bool) -> float:
    """The cell's number, NaN if it has no value, and infinity if it is anything else."""
    text = cell.replace("\N{MINUS SIGN}", "-")
    try:
        value = float(text.replace(",", ".") if decimal_comma else text)
    except ValueError:
        if grouped := _THOUSANDS.fullmatch(text):
            fraction = grouped["rest"] or ""
            whole = re.sub(r"[^-\d]", "", text.removesuffix(fraction))
            return _value(whole + fraction, True)
        return math.nan if cell.lower() in _NO_VALUE else math.inf
    # Python also reads 1_000, which is more likely a take's name.
    return math.inf if abs(value) > MAX_MAGNITUDE or "_" in cell else value
