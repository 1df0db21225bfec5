import re
from dataclasses import replace

import numpy as np
import pytest

from vtln.api.variety import appearance, relative_spread, warn_if_alike
from vtln.models.registry import MODELS
from vtln.representations.choosing import fit_representation
from vtln.runs.config import RunSpec


@pytest.fixture(scope="module")
def stride(walk):
    """A representation, a past and its future."""
    representation = fit_representation([walk[:100]])
    columns = representation.from_motion(walk[:100])
    return representation, columns[:20], columns[20:]


def test_draws_that_differ_only_in_their_path_look_far_apart(stride, walk):
    representation, past, future = stride
    turning = future.copy()
    turning[:, 3] += 0.02
    points = appearance(representation, past, np.array([future, turning]))
    ends = points.reshape(2, -1, len(walk.skeleton.names), 3)[:, 0]
    assert np.linalg.norm(ends[0, 0] - ends[1, 0]) > 1000  # Millimetres.
    boneless = replace(representation, skeleton=replace(walk.skeleton, offsets=None))
    assert appearance(boneless, past, future[None, :1])[0] == pytest.approx(
        future[0] * boneless.importance()
    )


def test_the_spread_is_measured_against_the_motion(stride):
    representation, past, future = stride
    moves = future - past[-1]
    for size in (0.01, 1):
        draws = past[-1] + size * np.array([0.9 * moves, 1.1 * moves])
        assert relative_spread(representation, past, draws) == pytest.approx(0.2 / np.sqrt(1.01))


@pytest.mark.parametrize(
    ("model", "gap", "temperature", "said"),
    [
        ("vtln", 0.5, 1, None),
        ("vtln", 0.01, 1, "barely differ, at first by 1.0% .* train with --model vtln-diverse"),
        ("vtln", 0.01, 0.1, "raise the temperature or"),
        ("vtln", 0, 0, "all the same, since the temperature is 0"),
        ("erd", 0, 1, "no noise: train with --model vtln-diverse"),
    ],
)
def test_alike_samples_get_one_line(stride, caplog, model, gap, temperature, said):
    representation, past, future = stride
    draws = np.array([future, future + gap * (future - past[-1])])
    spec = RunSpec(model, "cpu", MODELS[model].cpu)
    warn_if_alike(spec, representation, past, draws[:1], temperature)
    warn_if_alike(spec, representation, past, draws, temperature)
    assert [bool(re.search(said, line)) for line in caplog.messages] == ([True] if said else [])
