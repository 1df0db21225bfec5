import csv
import math

import pytest

from tests import made_up
from vtln.errors import InputError
from vtln.runs.results import ResultRow
from vtln.studies.sweep.page import _error_charts
from vtln.studies.sweep.summary import summarise, summary_csv, summary_table


def ranked(key, scores, rank_by, split="validation"):
    """The order of the models a, b, c..., which have these made-up scores."""

    def run(score):
        return made_up.results([ResultRow("vtln", "model", {key: score})], split)

    runs = [({"model": name}, run(score)) for name, score in zip("abcd", scores, strict=False)]
    return "".join(entry.name for entry in summarise(runs, rank_by).entries)


@pytest.mark.parametrize(("split", "order"), [("validation", "cab"), ("test", "abc")])
def test_only_validation_scores_are_ranked(split, order):
    assert ranked("npss_power/0-4s", (2, 3, 1), None, split) == order


@pytest.mark.parametrize(
    ("key", "scores"),
    [
        ("npss_real/0-4s", (2, 3, 1)),
        ("angle_error/400", (2, 3, 1)),
        ("mpjpe/400", (2, 3, 1)),
        ("world_mpjpe/400", (2, 3, 1)),
        ("ade", (2, 3, 1)),
        ("fde", (2, 3, 1)),
        ("mmade", (2, 3, 1)),
        ("mmfde", (2, 3, 1)),
        ("cmd", (2, 3, 1)),
        ("energy_score/400", (2, 3, 1)),
        ("rms_error_of_mean/400", (2, 3, 1)),
        ("rms_spread/400", (2, 1, 3)),
        ("coverage/400", (1, 0.5, 0.85)),
        ("liveliness", (0.7, 1.6, 1.1)),
        ("apd", (2, 1, 3)),
        ("sample_spread/400", (2, 1, 3)),
        ("r_correlation", (0.1, -0.9, 0.5)),
        ("classifier_accuracy/generated", (0.5, 0.1, 0.9)),
        ("label_accuracy/forecast", (0.5, 0.1, 0.9)),
        ("critic_accuracy", (0.7, 0.1, 0.45)),
        ("speed_ratio", (0.7, 1.6, 1.1)),
    ],
)
def test_every_score_ranks_its_best_first_and_nan_last(key, scores):
    assert ranked(key, (math.nan, *scores), key) == "dbca"


def test_the_csv_says_what_each_row_is_and_the_table_has_every_baseline():
    kinds = {
        "hp-gan": "model",
        "hp-gan best of 9 (oracle)": "oracle",
        "zero velocity": "baseline",
        "running average 2": "baseline",
    }
    rows = [ResultRow(name, kind, {"npss_power/0-1s": 1}) for name, kind in kinds.items()]
    results = made_up.results(rows, "test")
    summary = summarise([({"action": "eating", "width": "4"}, results)], None)
    written = list(csv.DictReader(summary_csv(summary).lstrip("\ufeff").splitlines()))
    assert [(row["action"], row["forecaster"], row["kind"]) for row in written] == [
        ("eating", *pair) for pair in kinds.items()
    ]
    assert [row["seeds"] for row in written] == ["1", "1", "0", "0"]
    assert [row.name for row in summary_table(summary).rows] == [
        "eating width=4",
        "eating width=4 best of 9 (oracle)",
        "eating zero velocity (baseline)",
        "eating running average 2 (baseline)",
    ]


def test_representatives_keep_a_row_and_a_line_of_their_own_and_older_seeds_still_count():
    def run(**newer):
        scores = {"ade": 0.3, "mpjpe/80": 2} | newer
        rows = [
            ResultRow("net", "model", scores),
            ResultRow("net, 50 centres of 400", "model", scores | {"ade": 0.2}),
        ]
        return made_up.results(rows, protocol="stochastic", trials=50)

    runs = [({"width": "4", "seed": "0"}, run(liveliness=1)), ({"width": "4", "seed": "1"}, run())]
    summary = summarise(runs, "ade")
    table = summary_table(summary)
    names = ["width=4", "width=4, 50 centres of 400"]
    assert table.spans() == [("Best of 50 (data units)", 1), ("Cost", 2)]
    assert [(row.name, row.cells) for row in table.rows[::2]] == [
        (names[0], ["0.300", "7", "9"]),
        (names[1], ["0.200", "", ""]),
    ]
    (chart,) = _error_charts(summary)
    assert [line.series.name for line in chart.lines] == names
    with pytest.raises(InputError, match="must be one of ade, mpjpe/80, parameters"):
        summarise(runs, "liveliness")


def test_variants_of_the_protocol_are_named_and_ranked_apart():
    def run(up_to_horizon, error):
        scores = {"npss_power/0-4s": 1, "angle_error/400": error}
        rows, counts = [ResultRow("vtln", "model", scores)], {"a": 900, "b": 200}
        results = made_up.results(rows, counts=counts, clips="all", up_to_horizon=up_to_horizon)
        return {"up_to_horizon": str(up_to_horizon)}, results

    table = summary_table(summarise([run(False, 2), run(True, 1)], "angle_error/400"))
    assert [row.name for row in table.rows] == ["up_to_horizon=False", "up_to_horizon=True"]
    assert "all 1,100 validation windows, errors up to each horizon" in table.title
    assert ("Angle error (rad) at or up to", 1) in table.spans()


@pytest.mark.parametrize(
    ("key", "heading", "label"),
    [
        ("angle_error/720", "Angle error (rad) at", "720 ms"),
        ("npss_real/1-2s", "NPSS real", "1-2s"),
        ("ndms", "Realism", "NDMS"),
        ("angle_error/400", "Angle error (rad) at", "400 ms"),
    ],
)
def test_the_ranked_score_is_a_column_once_and_its_best_is_marked(key, heading, label):
    def run(width, score):
        row = ResultRow("vtln", "model", {"npss_power/0-4s": 1, key: score})
        return {"width": width}, made_up.results([row])

    table = summary_table(summarise([run("4", 0.25), run("8", 0.5)], key))
    (index,) = [i for i, column in enumerate(table.columns) if column.key == key]
    assert table.columns[index].label == label and heading in dict(table.spans())
    assert sorted(row.cells[index] for row in table.rows) == ["0.250", "0.500"]
    assert [key in row.best for row in table.rows] == [True, False]
