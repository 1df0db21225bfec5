"""history.csv: the losses of every step."""

import csv
import io
from pathlib import Path
from typing import Any

from vtln.errors import InputError
from vtln.formats.files import write_atomic

HistoryRow = dict[str, Any]


def write_history(folder: Path, rows: list[HistoryRow]) -> None:
    text = io.StringIO()
    columns = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomic(folder / "history.csv", text.getvalue(), overwrite=True)


def read_history(folder: Path) -> list[HistoryRow]:
    """Rows of `step`, `stage` and numbers. The weights do not need it, so it may be missing."""
    kinds = {"step": int, "stage": str}
    try:
        with (folder / "history.csv").open(encoding="utf-8-sig", newline="") as file:
            return [
                {name: kinds.get(name, float)(cell) for name, cell in row.items() if cell}
                for row in csv.DictReader(file)
                if row.get("step")
            ]
    except (FileNotFoundError, ValueError, TypeError, csv.Error):
        return []
    except OSError as error:  # Taken for an empty history, it would be overwritten.
        raise InputError(
            f"cannot read {error.filename}: {error.strerror}; check its permissions"
        ) from None
