import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from experiments import rollout
from vtln.errors import InputError
from vtln.runs.config import read_config

STORED = Path(__file__).parents[1] / "promises/format1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("is_frozen", "speeds", "steps"), [(False, (0.9, 1.1), (14, 24)), (True, (0, 0), (0, 0))]
)
def test_tells_walking_from_a_frozen_pose(
    tiny_run, walking, monkeypatch, capsys, is_frozen, speeds, steps
):
    take = walking[0].held_out[0].columns
    future = np.tile(take[:1].repeat(500, 0) if is_frozen else take[:500], (1, 8, 1, 1))
    monkeypatch.setattr(rollout, "forecast_clips", lambda *_: future)
    rollout.main(SimpleNamespace(data=None, action="walking"), [str(tiny_run)])
    printed = dict(line.split(": ") for line in capsys.readouterr().out.splitlines())
    assert speeds[0] <= float(printed["speed ratio"]) <= speeds[1]
    assert steps[0] <= int(printed["steps in each clip"][1:].split(",")[0]) <= steps[1]


@pytest.mark.slow
def test_a_run_on_positions_needs_no_flag(capsys):
    rollout.main(SimpleNamespace(data=None, action=None), [str(STORED / "positions")])
    printed = capsys.readouterr().out
    assert printed.startswith("walking on") and " rad" not in printed


def test_a_run_on_labels_needs_no_labels(walking):
    config = read_config(STORED / "vtln")
    labelled = replace(
        config,
        features=replace(config.features, frame_labels=("left", "right")),
        data=config.data | {"files": dict.fromkeys(config.data["files"], "with labels")},
    )
    assert rollout.run_dataset(STORED, labelled, None).digests() == walking[0].digests()


@pytest.mark.parametrize(
    ("run", "change", "path", "message"),
    [
        ("own", {}, None, "your own motion"),
        ("vtln", {}, "h3.6m.zip", "trained on the built-in sample"),
        ("vtln", {"synthetic": False}, None, "name that copy with --data"),
        ("vtln", {"files": {}}, None, "S1/walking_1.txt is new"),
    ],
)
def test_a_refusal_advises_only_flags_that_the_command_has(run, change, path, message):
    config = read_config(STORED / run)
    with pytest.raises(InputError, match=message) as raised:
        rollout.run_dataset(Path(run), replace(config, data=config.data | change), path)
    advice = re.sub("`.*`", "", str(raised.value))  # Other commands are in backticks.
    assert set(re.findall(r"--\w+", advice)) <= {"--action", "--data"}


def test_another_action_than_the_runs_is_refused_with_the_choices(walking):
    assert rollout.chosen_action(walking[0], "Walking") == "walking"
    with pytest.raises(InputError, match="choose --action from walking"):
        rollout.chosen_action(walking[0], "eating")
