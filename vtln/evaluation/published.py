"""Figures from the papers, which hold only on the protocol that the papers used."""

import csv
from importlib.resources import files
from typing import Any

# The windows of the real file's test split, which the published figures are the means of.
HUMANEVA_WINDOWS = 188

_NOT_SCORES = ("data", "action", "name", "source", "tasks", "beside")


def published_rows(data: str, action: str, model: str, task: str) -> list[dict[str, Any]]:
    """The rows to show beside `model`, on 8 test clips. `task` is "long" or "short"."""
    return [
        _row(record)
        for record in _records("published.csv")
        if (record["data"], record["action"]) == (data, action)
        and task in record["tasks"].split()
        and {model, "*"} & set(record["beside"].split())
    ]


def humaneva_rows() -> list[dict[str, Any]]:
    """The rows to show beside 50 samples of each of HumanEva-I's test windows."""
    return [_row(record) for record in _records("published_humaneva.csv")]


def _records(name: str) -> list[dict[str, str]]:
    with files(__package__).joinpath(name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _row(record: dict[str, str]) -> dict[str, Any]:
    scores = {key: float(cell) for key, cell in record.items() if cell and key not in _NOT_SCORES}
    return {
        "name": record["name"],
        "kind": "published",
        "source": record["source"],
        "scores": scores,
    }
