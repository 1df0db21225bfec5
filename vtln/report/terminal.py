"""Score tables on standard output."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from vtln.report.tables import WIDTH, Row, Table

_STYLES = {"published": "italic", "note": "dim"}
_NARROWEST_NAMES = 34  # Room for "mean: running average 2 (baseline)".
_BEST_KEY = "* marks the best of each column."


def print_tables(tables: Sequence[Table]) -> None:
    console = Console(soft_wrap=True, highlight=False)
    for part in (part for table in tables for part in _parts(table)):
        console.print()
        for line, style in _lines(part):
            text = Text(line.rstrip(), style)
            text.highlight_regex(r"(?<= )\*-?\d\S*", "bold")
            console.print(text)
    if _has_best(tables):
        console.print(Text(f"\n{_BEST_KEY}"))


def tables_text(tables: Sequence[Table]) -> str:
    """What `print_tables` prints, without its styles."""
    parts = (part for table in tables for part in _parts(table))
    texts = ["\n".join(line.rstrip() for line, _ in _lines(part)) for part in parts]
    return "\n\n".join([*texts, _BEST_KEY] if _has_best(tables) else texts)


def _has_best(tables: Sequence[Table]) -> bool:
    return any(row.best for table in tables for row in table.rows)


def _cells(table: Table, row: Row) -> list[str]:
    pairs = zip(table.columns, row.cells, strict=True)
    return [f"*{cell}" if column.key in row.best else cell for column, cell in pairs]


def _parts(table: Table) -> Iterator[Table]:
    """A table that is too wide is cut between two headings, and goes on below."""
    widths = _widths(table)
    if sum(widths) + min(max(map(cell_len, _names(table))), _NARROWEST_NAMES) <= WIDTH:
        yield table
        return
    spans, cuts = [span for _, span in _headings(table)], [0]
    for span in spans[1:]:
        if sum(widths[cuts[-1] : span.stop]) > WIDTH - _NARROWEST_NAMES:
            cuts.append(span.start)
    if cuts[-1] == spans[-1].start and len(spans) > 2 and spans[-2].start not in cuts:
        cuts[-1] = spans[-2].start  # The last heading is not left alone.
    for first, end in pairwise([*cuts, None]):
        yield _part(table, slice(first, end))


def _part(table: Table, columns: slice) -> Table:
    rows = [row._replace(cells=row.cells[columns]) for row in table.rows]
    rows = [row for row in rows if any(row.cells)] or rows
    title = "" if columns.start else table.title
    return table._replace(title=title, columns=table.columns[columns], rows=rows)


def _names(table: Table) -> list[str]:
    return [f"  {row.name}" if row.kind == "note" else row.name for row in table.rows]


def _headings(table: Table) -> Iterator[tuple[str, slice]]:
    """Each heading, and the columns under it."""
    first = 0
    for heading, count in table.spans():
        yield heading, slice(first, first + count)
        first += count


def _widths(table: Table) -> list[int]:
    # A label of two words needs a wider gap than the one between its words.
    labels = [f" {c.label}" if " " in c.label else c.label for c in table.columns]
    widths = [
        max(6, *map(len, cells)) + 1
        for cells in zip(labels, *(_cells(table, row) for row in table.rows), strict=True)
    ]
    for heading, span in _headings(table):
        widths[span.start] += max(len(heading) + 2 - sum(widths[span]), 0)
    return widths


def _lines(table: Table) -> Iterator[tuple[str, str]]:
    # Laid out here because a heading spans several columns, which rich's tables cannot do.
    names, widths = _names(table), _widths(table)
    margin = min(max(map(cell_len, names)), max(WIDTH - sum(widths), _NARROWEST_NAMES))

    def line(name: str, cells: list[str]) -> str:
        return set_cell_size(name, margin) + "".join(map(str.rjust, cells, widths))

    headings = [heading.center(sum(widths[span]) - 2) for heading, span in _headings(table)]
    if table.title:
        # A sweep's title has a part for each of its tasks.
        for part in table.title.split("; ") if cell_len(table.title) > WIDTH else [table.title]:
            yield part, "bold"
    yield " " * margin + "".join(f"  {heading}" for heading in headings), ""
    yield line("", [column.label for column in table.columns]), ""
    yield "-" * (margin + sum(widths)), "dim"
    for name, row in zip(names, table.rows, strict=True):
        *above, last = [name] if cell_len(name) <= margin else _wrapped(name, margin)
        for text in (*above, line(last, _cells(table, row))):
            yield text, _STYLES.get(row.kind, "")


def _wrapped(name: str, width: int) -> list[str]:
    first, *rest = (part.plain.rstrip() for part in Text(name).wrap(Console(), width - 2))
    return [first, *(f"  {part}" for part in rest)]
