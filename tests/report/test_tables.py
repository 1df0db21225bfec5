"""The tables and charts of made-up rows, in which each score has a value of its own."""

import pytest

from tests import made_up
from vtln.report import plots
from vtln.report.tables import meanings, protocol_samples, row_notes, score_tables
from vtln.report.terminal import print_tables
from vtln.runs.results import ResultRow

TIMES = (80, 160, 320, 400, 560, 1000, 2000, 4000)
BY_HORIZON = ("energy_score", "rms_spread", "rms_error_of_mean", "coverage")
OLD = ["npss_power/0-4s", "npss_real/0-4s", *(f"angle_error/{ms}" for ms in TIMES), "speed_ratio"]
NEW = [*(f"{metric}/{ms}" for metric in BY_HORIZON for ms in TIMES), "liveliness"]
PROTOCOL = ["apd", "ade", "fde", "mmade", "mmfde", "cmd"]
SCORES = {key: (i + 1) / 100 for i, key in enumerate(OLD + NEW + PROTOCOL)}
MAIN_NEW = ["energy_score/400", "energy_score/1000", "energy_score/4000", "liveliness"]


def row(name, kind, keys):
    return ResultRow(name, kind, {key: SCORES[key] for key in keys})


def test_the_main_table_gains_two_scores_and_older_results_still_have_one():
    (old,) = score_tables("", [row("vtln", "model", OLD)])
    (new,) = score_tables("", [row("vtln", "model", OLD + NEW)])
    assert len(old.columns) == 9
    assert [column.key for column in new.columns] == [c.key for c in old.columns] + MAIN_NEW
    assert plots.spread_charts({"vtln": row("vtln", "model", OLD).scores}) == []


def test_the_stochastic_protocol_has_its_own_main_table():
    best_of = protocol_samples(made_up.results(protocol="stochastic", trials=50))
    rows = [
        row("net", "model", SCORES),
        row("net, 50 centres of 400", "model", PROTOCOL),
        row("SLD", "published", PROTOCOL[:5]),
    ]
    (table,) = score_tables("", rows, best_of=best_of)
    assert [column.key for column in table.columns] == PROTOCOL + MAIN_NEW
    assert table.spans()[1] == ("Best of 50 (data units)", 4)
    assert [each.name for each in table.rows][1:] == ["net, 50 centres of 400", "SLD (published)"]
    assert table.rows[2].cells == [f"{SCORES[key]:.3f}" for key in PROTOCOL[:5]] + [""] * 5
    assert not protocol_samples(made_up.results(trials=50))


@pytest.mark.parametrize("best_of", ["", "50"])
def test_every_table_is_explained_and_printed_whole_within_100_columns(capsys, best_of):
    rows = [row("vtln-diverse", "model", SCORES), row("a long name " * 4, "model", SCORES)]
    tables = score_tables("", rows, details=True, best_of=best_of)
    columns = [column for table in tables for column in table.columns]
    assert {column.group for column in columns} == meanings(tables).keys() - {"data units"}
    assert {f"{metric}/4000" for metric in BY_HORIZON} <= {column.key for column in columns}
    print_tables(tables)
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 100
    printed = [cell for line in lines if line.startswith("vtln") for cell in line.split()[1:]]
    assert [cell.lstrip("*") for cell in printed] == [f"{SCORES[c.key]:.3f}" for c in columns]


def test_the_spread_is_drawn_against_the_error_and_the_coverage_against_90():
    sizes, coverage = plots.spread_charts({"net": SCORES, "centres": {"ade": 1.0}})
    for line, metric in zip(sizes.lines, ("rms_spread", "rms_error_of_mean"), strict=True):
        assert line.series.y == [SCORES[f"{metric}/{ms}"] for ms in TIMES]
    measured, honest = (line.series for line in coverage.lines)
    assert measured.y == pytest.approx([100 * SCORES[f"coverage/{ms}"] for ms in TIMES])
    assert (honest.x, honest.y) == ([0, 4000], [90, 90])


def test_details_put_realism_beside_the_truths_and_mpjpe_beside_published_ratios():
    model, frozen = row("net", "model", OLD), row("zero velocity", "baseline", OLD)
    model.scores.update({"ndms": 0.5, "ndms/truth": 0.75, "mpjpe/80": 10})
    frozen.scores["mpjpe/80"] = 40
    paper = ResultRow("TD", "published", {"mpjpe_ratio/80": 0.3}, note="Mind.")
    rows = [model, frozen, paper]
    *_, realism, ratios = tables = score_tables("", rows, details=True)
    assert [(r.name, *r.cells) for r in realism.rows] == [("net", "0.500"), ("the truth", "0.750")]
    assert [each.cells for each in ratios.rows] == [["0.250"], ["1.000"], ["0.300"]]
    assert {column.group for column in realism.columns + ratios.columns} <= set(meanings(tables))
    assert (row_notes(rows, tables), row_notes(rows, score_tables("", rows))) == (["Mind."], [])
