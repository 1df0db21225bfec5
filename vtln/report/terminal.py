"""Score tables on standard output."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from vtln.report.tables import Table

_STYLES = {"model": "bold", "oracle": "", "baseline": "", "published": "italic", "note": "dim"}
_WIDTH, _NARROWEST_NAMES = 100, 30


def print_tables(tables: Sequence[Table]) -> None:
    console = Console(soft_wrap=True, highlight=False)
    for table in tables:
        console.print()
        for line, style in _lines(table):
            console.print(Text(line.rstrip(), style))


def _lines(table: Table) -> Iterator[tuple[str, str]]:
    # Laid out here because a heading spans several columns, which rich's tables cannot do.
    names = [f"  {row.name}" if row.kind == "note" else row.name for row in table.rows]
    labels = [column.label for column in table.columns]
    widths = [
        max(6, *map(len, cells)) + 1
        for cells in zip(labels, *(r.cells for r in table.rows), strict=True)
    ]
    margin = min(max(map(cell_len, names)), max(_WIDTH - sum(widths), _NARROWEST_NAMES))

    def line(name: str, cells: list[str]) -> str:
        return set_cell_size(name, margin) + "".join(map(str.rjust, cells, widths))

    spans = groupby(zip(table.columns, widths, strict=True), lambda pair: pair[0][:2])
    groups = [" ".join(name).strip().center(sum(w for _, w in span) - 2) for name, span in spans]
    if table.title:
        yield table.title, "bold"
    yield " " * margin + "".join(f"  {group}" for group in groups), ""
    yield line("", labels), ""
    yield "-" * (margin + sum(widths)), "dim"
    for name, row in zip(names, table.rows, strict=True):
        *above, last = [name] if cell_len(name) <= margin else _wrapped(name, margin)
        for text in (*above, line(last, row.cells)):
            yield text, _STYLES[row.kind]


def _wrapped(name: str, width: int) -> list[str]:
    first, *rest = (part.plain.rstrip() for part in Text(name).wrap(Console(), width - 2))
    return [first, *(f"  {part}" for part in rest)]
