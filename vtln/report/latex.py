"""Score tables as LaTeX, which needs no package."""

import re
from collections.abc import Sequence
from dataclasses import replace

from vtln.errors import InputError
from vtln.report.tables import (
    BY_HORIZON,
    Table,
    best_rows,
    figure,
    heading,
    horizon_columns,
    row_groups,
    tables_of,
    with_horizons,
)
from vtln.report.units import ANY_UNITS, Units
from vtln.runs.results import ResultRow, Results

_COMMANDS = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    **{sign: "\\" + sign for sign in "{}$&#_%"},
    # After the end of a row, these would be read as its options.
    **{sign: "{" + sign + "}" for sign in "[*"},
}


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    text = "".join(_COMMANDS.get(letter, letter) for letter in _one_line(text))
    return re.sub(r"-(?=-)", "-{}", text)  # Or two hyphens would become a dash.


def tabular(frame: Table, blocks: Sequence[Sequence[ResultRow]]) -> str:
    """The title and the columns of `frame`, over blocks of rows that are compared with each other.

    In each block the best of a column is bold. An oracle has seen the truth, and does not compete.
    """
    columns = frame.columns
    headings = [rf"\multicolumn{{{n}}}{{c}}{{{escaped(text)}}}" for text, n in frame.spans()]
    lines = [
        f"% {_one_line(frame.title)}",
        rf"\begin{{tabular}}{{l{'r' * len(columns)}}}",
        r"\hline",
    ]
    lines += [_row("", headings), _row("", [escaped(column.label) for column in columns])]
    for number, block in enumerate(blocks):
        if not number or len(block) > 1 or len(blocks[number - 1]) > 1:
            lines.append(r"\hline")
        by_column = [_cells(block, column.key) for column in columns]
        for row, *cells in zip(block, *by_column, strict=True):
            if any(cells):
                mark = " (published)" if row.kind == "published" else ""
                lines.append(_row(escaped(row.name + mark), cells))
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def results_latex(results: Sequence[Results], score: str | None, units: Units = ANY_UNITS) -> str:
    """The first's main table, with a row for each other's model. Actions come before their mean."""
    first = results[0]
    subject, keys = list(row_groups(first))[-1], list(first.mean[0].scores)
    frame = tables_of(first, subject, units=units)[0]
    if score is not None:
        offered = [name for name in BY_HORIZON if any(key.startswith(f"{name}/") for key in keys)]
        if score not in offered:
            raise InputError(f"score must be one of {', '.join(offered) or 'None'}, not {score!r}")
        frame = frame._replace(columns=horizon_columns(score, keys, first.scoring.horizons))
    frame = with_horizons(frame, [first.scoring.up_to_horizon])
    names = [each.model for each in results]
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise InputError(f"two results are named {twice}: give each its own name= in evaluate")

    def named(prefix: str, rows: Sequence[ResultRow]) -> list[ResultRow]:
        # A deviation over noise trials would pass for one over training seeds.
        return [replace(row, name=prefix + row.name, deviation={}) for row in rows]

    own, *others = row_groups(first)[subject]
    means = [own, *(each.mean[0] for each in results[1:]), *others]
    if len(first.actions) == 1:
        return tabular(frame, [named("", means)])
    blocks = [
        named(f"{action}: ", [each.actions[action][0] for each in results])
        for action in first.actions
    ]
    frame = frame._replace(title=heading(first, f"{len(blocks)} actions"))
    return tabular(frame, [*blocks, named("mean: ", means)])


def _cells(block: Sequence[ResultRow], key: str) -> list[str]:
    texts = [figure(row.scores.get(key)) for row in block]
    best = best_rows(key, texts, [row.kind for row in block])

    def cell(index: int, row: ResultRow) -> str:
        text = rf"\textbf{{{texts[index]}}}" if index in best else texts[index]
        return rf"{text} $\pm$ {figure(row.deviation[key])}" if key in row.deviation else text

    return [cell(index, row) for index, row in enumerate(block)]


def _row(name: str, cells: Sequence[str]) -> str:
    return " & ".join([name, *cells]) + r" \\"


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
