"""The table of two models' scores on the same clips, with their differences."""

from collections.abc import Mapping

from vtln.report.tables import Column, Row, Table, figure, protocol_text, row_groups, tables_of
from vtln.report.units import ANY_UNITS, Units
from vtln.runs.results import Results


def comparison_table(
    first: Results,
    second: Results,
    differences: Mapping[str, float],
    intervals: Mapping[str, tuple[float, float]],
    units: Units = ANY_UNITS,
) -> Table:
    """A line for each score of the first's main tables, and for MPJPE."""
    subject = list(row_groups(first))[-1]
    main = {c.key for table in tables_of(first, subject) for c in table.columns}
    unit_by_key = {
        column.key: table.unit_of(column)
        for table in tables_of(first, subject, details=True, units=units)
        for column in table.columns
        if column.key in differences and (column.key in main or column.group == "MPJPE")
    }
    names = [first.model, second.model]
    if names[0] == names[1]:
        names = ["first", "second"]
    columns = [Column("Score", "", name, name) for name in names]
    columns.append(Column("Difference", "", "value", "difference"))
    if intervals:
        columns.append(Column("Difference", "", "95% interval", "interval"))

    def cells(key: str) -> list[str]:
        values = [results.mean[0].scores[key] for results in (first, second)]
        bounds = [" to ".join(map(figure, intervals.get(key, ())))] if intervals else []
        return [*map(figure, values), figure(differences[key]), *bounds]

    title = f"{names[0]} minus {names[1]}. {subject} on {first.data.title}"
    rows = [
        Row(f"{key} ({unit})" if unit else key, "plain", cells(key))
        for key, unit in unit_by_key.items()
    ]
    return Table(f"{title}: {protocol_text(first, subject)}", columns, rows)
