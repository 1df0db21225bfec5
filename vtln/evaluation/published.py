"""Figures from the papers, for the protocol that they used: the test split, at 8 clips."""

import csv
from importlib.resources import files
from typing import Any


def published_rows(data: str, action: str, model: str, task: str) -> list[dict[str, Any]]:
    """The rows to show beside `model`. `task` is "long" or "short"."""
    with files(__package__).joinpath("published.csv").open(encoding="utf-8") as file:
        records = list(csv.DictReader(file))
    return [
        {
            "name": record["name"],
            "kind": "published",
            "source": record["source"],
            "scores": {key: float(cell) for key, cell in record.items() if "/" in key and cell},
        }
        for record in records
        if (record["data"], record["action"]) == (data, action)
        and task in record["tasks"].split()
        and {model, "*"} & set(record["beside"].split())
    ]
