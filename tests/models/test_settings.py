import json
from dataclasses import asdict

import numpy as np
import pytest

from vtln.errors import InputError
from vtln.models.registry import make_model
from vtln.runs.scoring import Scoring


def test_numpy_values_and_lists_are_the_settings_that_they_look_like():
    plain = {
        "steps": 3,
        "tempo": 0.5,
        "mirror": False,
        "decay_at": (0.5,),
        "gate_biases": (0, 1, 0),
    }
    given = {"steps": np.int64(3), "tempo": np.float32(0.5), "mirror": np.False_}
    given |= {"decay_at": [np.float64(0.5)], "gate_biases": np.array([0, 1, 0])}
    model = make_model("vtln", "cpu", given)
    assert {model} == {make_model("vtln", "cpu", plain)}
    assert json.loads(json.dumps(asdict(model)))["steps"] == 3
    assert Scoring(clips=np.int32(8)) == Scoring()


@pytest.mark.parametrize("settings", [{"steps": np.float64(2.5)}, {"decay_at": [2]}, {"error": []}])
def test_wrong_values_are_still_refused(settings):
    with pytest.raises(InputError, match=f"{next(iter(settings))} must be"):
        make_model("vtln", "cpu", settings)


def moves(name, gradients):
    optimizer, x = make_model(name, "paper", {}).make_optimizer(1000), np.zeros(1, np.float32)
    state = optimizer.init(x)
    for gradient in gradients:
        move, state = optimizer.update(x + gradient, state, x)
    return move[0]


@pytest.mark.parametrize(("name", "rate"), [("bihmp-gan", 5e-5), ("intention", 5e-4)])
def test_papers_that_name_adam_get_its_usual_moments_and_no_clipping(name, rate):
    mean = (0.9 * 0.1 * 1000 + 0.1 * 1) / (1 - 0.9**2)
    square = (0.999 * 0.001 * 1000**2 + 0.001 * 1) / (1 - 0.999**2)
    assert moves(name, [1000, 1]) == pytest.approx(-rate * mean / np.sqrt(square), rel=1e-4)


@pytest.mark.parametrize(("name", "centre"), [("vgru-d", 0), ("gru-d", 0.1 * 0.9)])
def test_rmsprop_is_tensorflows_and_centred_for_gru_d(name, centre):
    square = 0.9 * 1 + 0.1 * 0.9**2
    assert moves(name, [0.9]) == pytest.approx(-2e-4 * 0.9 / np.sqrt(square - centre**2), rel=1e-4)
