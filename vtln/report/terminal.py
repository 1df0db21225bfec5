"""Score tables on standard output."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from vtln.report.tables import Row, Table

_STYLES = {"model": "bold", "oracle": "", "baseline": "", "published": "italic", "note": "dim"}
_WIDTH, _NARROWEST_NAMES = 100, 30


def print_tables(tables: Sequence[Table]) -> None:
    console = Console(soft_wrap=True, highlight=False)
    for part in (part for table in tables for part in _parts(table)):
        console.print()
        for line, style in _lines(part):
            console.print(Text(line.rstrip(), style))


def tables_text(tables: Sequence[Table]) -> str:
    """What `print_tables` prints, without its styles."""
    parts = (part for table in tables for part in _parts(table))
    return "\n\n".join("\n".join(line.rstrip() for line, _ in _lines(part)) for part in parts)


def _parts(table: Table) -> Iterator[Table]:
    """A table that is too wide is cut between two headings, and goes on below."""
    widths = _widths(table)
    if sum(widths) + min(max(map(cell_len, _names(table))), _NARROWEST_NAMES) <= _WIDTH:
        yield table
        return
    spans, cuts = [span for _, span in _headings(table)], [0]
    for span in spans[1:]:
        if sum(widths[cuts[-1] : span.stop]) > _WIDTH - _NARROWEST_NAMES:
            cuts.append(span.start)
    if cuts[-1] == spans[-1].start and len(spans) > 2 and spans[-2].start not in cuts:
        cuts[-1] = spans[-2].start  # The last heading is not left alone.
    for first, end in pairwise([*cuts, None]):
        yield _part(table, slice(first, end))


def _part(table: Table, columns: slice) -> Table:
    rows = [Row(name, kind, cells[columns]) for name, kind, cells in table.rows]
    title = "" if columns.start else table.title
    return Table(title, table.columns[columns], [row for row in rows if any(row.cells)] or rows)


def _names(table: Table) -> list[str]:
    return [f"  {row.name}" if row.kind == "note" else row.name for row in table.rows]


def _headings(table: Table) -> Iterator[tuple[str, slice]]:
    """Each heading, and the columns under it."""
    first = 0
    for heading, count in table.spans():
        yield heading, slice(first, first + count)
        first += count


def _widths(table: Table) -> list[int]:
    labels = [column.label for column in table.columns]
    widths = [
        max(6, *map(len, cells)) + 1
        for cells in zip(labels, *(row.cells for row in table.rows), strict=True)
    ]
    for heading, span in _headings(table):
        widths[span.start] += max(len(heading) + 2 - sum(widths[span]), 0)
    return widths


def _lines(table: Table) -> Iterator[tuple[str, str]]:
    # Laid out here because a heading spans several columns, which rich's tables cannot do.
    names, widths = _names(table), _widths(table)
    margin = min(max(map(cell_len, names)), max(_WIDTH - sum(widths), _NARROWEST_NAMES))

    def line(name: str, cells: list[str]) -> str:
        return set_cell_size(name, margin) + "".join(map(str.rjust, cells, widths))

    headings = [heading.center(sum(widths[span]) - 2) for heading, span in _headings(table)]
    if table.title:
        # A sweep's title has a part for each of its tasks.
        for part in table.title.split("; ") if cell_len(table.title) > _WIDTH else [table.title]:
            yield part, "bold"
    yield " " * margin + "".join(f"  {heading}" for heading in headings), ""
    yield line("", [column.label for column in table.columns]), ""
    yield "-" * (margin + sum(widths)), "dim"
    for name, row in zip(names, table.rows, strict=True):
        *above, last = [name] if cell_len(name) <= margin else _wrapped(name, margin)
        for text in (*above, line(last, row.cells)):
            yield text, _STYLES[row.kind]


def _wrapped(name: str, width: int) -> list[str]:
    first, *rest = (part.plain.rstrip() for part in Text(name).wrap(Console(), width - 2))
    return [first, *(f"  {part}" for part in rest)]
