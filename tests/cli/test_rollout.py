import numpy as np
import pytest

from experiments import rollout


@pytest.mark.parametrize(
    ("is_frozen", "speeds", "steps"), [(False, (0.9, 1.1), (14, 24)), (True, (0, 0), (0, 0))]
)
def test_tells_walking_from_a_frozen_pose(
    tiny_run, walking, monkeypatch, capsys, is_frozen, speeds, steps
):
    take = walking[0].held_out[0].columns
    future = np.tile(take[:1].repeat(500, 0) if is_frozen else take[:500], (1, 8, 1, 1))
    monkeypatch.setattr(rollout, "forecast_clips", lambda *_: future)
    rollout.main(type("Flags", (), {"data": None, "action": "walking"}), [str(tiny_run)])
    printed = dict(line.split(": ") for line in capsys.readouterr().out.splitlines())
    assert speeds[0] <= float(printed["speed ratio"]) <= speeds[1]
    assert steps[0] <= int(printed["steps in each clip"][1:].split(",")[0]) <= steps[1]
