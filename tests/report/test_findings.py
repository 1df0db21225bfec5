"""The verdict, the marks and the units, on made-up scores."""

from dataclasses import replace

import pytest

from tests import made_up
from vtln.data.pretraining import VARIED_POINTS
from vtln.formats.reading import Reading
from vtln.motion import skeletons
from vtln.report.findings import verdict
from vtln.report.tables import printed_tables, remarks
from vtln.report.terminal import tables_text
from vtln.report.units import Units, any_of, units_of
from vtln.representations.choosing import fit_representation
from vtln.representations.expmap import ExpmapRepresentation, PositionRepresentation
from vtln.representations.rooted import RootedRepresentation
from vtln.runs.results import ResultRow

KEYS = ("npss_power/0-4s", "mpjpe/80", "mpjpe/400", "liveliness")
MM = Units("mm", "rad")


def results(*scores, actions=("walking",)):
    """The model has these scores. A published row and an oracle are better than any baseline."""
    rows = [
        ("net", "model", scores),
        ("net (oracle)", "oracle", (0, 0, 0, 1)),
        ("zero velocity", "baseline", (3, 20, 90, 0)),
        ("pretrained", "baseline", (1, 30, 80, 1.2)),
        ("A paper", "published", (0.1,)),
    ]
    rows = [ResultRow(name, kind, dict(zip(KEYS, own, strict=False))) for name, kind, own in rows]
    return replace(made_up.results(rows), actions=dict.fromkeys(actions, rows))


@pytest.mark.parametrize(
    ("scores", "wins", "ending"),
    [
        ((0.5, 10, 70, 0.9), "all", ""),
        ((0.5, 20.04, 70, 0.9), "3 of the", " It ties on the rest."),
        (
            (2, 25, 70, 0.7),
            "1 of the",
            " It loses to zero velocity on MPJPE at 80 ms;"
            " to pretrained on NPSS (power) and liveliness.",
        ),
    ],
)
def test_each_score_is_compared_with_the_baseline_that_is_best_on_it(scores, wins, ending):
    assert verdict(results(*scores), MM) == (
        f"net beats the best baseline on {wins} 4 main scores."
        f" Its MPJPE at 400 ms is 70.0 mm, against 80.0 for pretrained.{ending}"
    )


def test_the_terminal_marks_the_best_among_the_means_and_explains_its_baselines():
    scored = results(2, 25, 70, 0.7, actions=("walking", "eating"))
    text = tables_text(printed_tables(scored, False, MM))
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert "MPJPE (mm) at" in lines[1] and "80 ms 400 ms" in lines[2]
    assert lines[5:] == [
        "eating 2.000 25.0 70.0 0.700",
        "mean: net 2.000 25.0 *70.0 0.700",
        "mean: net (oracle) 0.000 0.000 0.000 1.000",
        "mean: zero velocity (baseline) 3.000 *20.0 90.0 0.000",
        "mean: pretrained (baseline) 1.000 30.0 80.0 *1.200",
        "mean: A paper (published) *0.100",
        "",
        "* marks the best of each column.",
    ]
    note = " ".join(remarks(scored, False)[0].split())
    assert "zero velocity holds" in note and "pretrained is the model" in note
    assert "seed replay" not in note
    assert "as a mean over 2 actions" in verdict(scored, MM)


def test_each_kind_of_data_has_its_units(walk):
    own_bones = tuple((x / 10, y / 10, z / 10) for x, y, z in walk.skeleton.offsets)
    custom = fit_representation([replace(walk, skeleton=replace(walk.skeleton, offsets=own_bones))])
    for representation, units in [
        (ExpmapRepresentation(skeletons.H36M, 25), ("mm", "rad")),
        (PositionRepresentation(skeletons.CMU, 25), ("CMU units", "CMU units")),
        (RootedRepresentation(skeletons.HUMANEVA, 60), ("m", "m")),
        (replace(custom, reading=Reading(unit="cm")), ("cm", "rad")),
        (replace(custom, reading=Reading()), ("data units", "rad")),
        (VARIED_POINTS, ("body sizes", "body sizes")),
    ]:
        assert units_of(representation) == units
    assert any_of([MM, Units("m", "rad")]) == ("mm or m", "rad")


def test_a_loss_in_the_second_table_is_named_too():
    scored = results(0.5, 10, 70, 0.9)
    for row, error in zip(scored.mean, (9, 0, 5, 7), strict=False):
        row.scores["world_mpjpe/80"] = error
    assert verdict(scored, MM).endswith("It loses to zero velocity on world MPJPE at 80 ms.")
