import pytest

from vtln.api.plans import planned_frames
from vtln.errors import InputError

LABELS = ("sit", "Walk", "7", "a:b")


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ("walk:1,sit", [1, 1, 0, 0, 0, 0]),
        ([("walk", 1), "sit"], [1, 1, 0, 0, 0, 0]),
        (" walk : 0.5s , 7:1", [1, 2, 2, -1, -1, -1]),
        ([7], [2] * 6),
        ("a:b:2,a:b", [3] * 6),
        ("sit:1e300", [0] * 6),
    ],
)
def test_a_plan_becomes_a_label_for_each_frame(plan, expected):
    assert planned_frames(plan, LABELS, 6, fps=2).tolist() == expected


@pytest.mark.parametrize(
    ("plan", "labels", "message"),
    [
        ("fly", LABELS, "no label 'fly': choose from sit, Walk"),
        ("walk,sit", LABELS, "write walk:2"),
        ("walk:-1", LABELS, "positive number"),
        ("walk:soon", LABELS, "positive number"),
        ("walk:3,sit", LABELS, "ask for more seconds"),
        ("walk", (), "--model intention"),
    ],
)
def test_mistakes_are_named(plan, labels, message):
    with pytest.raises(InputError, match=message):
        planned_frames(plan, labels, 6, fps=2)
