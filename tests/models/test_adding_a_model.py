import json
import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import vtln
from experiments import short_term
from vtln.models.registry import MODELS

PAGE = Path(__file__).parents[2] / "docs/architecture.md"


@pytest.mark.slow
def test_the_model_of_the_docs_trains_loads_and_beats_a_frozen_pose(monkeypatch, tmp_path):
    module = ModuleType("linear")
    monkeypatch.setitem(sys.modules, "linear", module)
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1], vars(module))
    monkeypatch.setitem(MODELS, "linear", module.PRESETS["linear"])

    flags = ["--model=linear", "--gain=0.02", "--action=walking", f"--out={tmp_path}"]
    short_term.EXPERIMENT.main(flags)
    rows = json.loads((tmp_path / "results.json").read_text())["mean"]
    errors = {row["name"]: row["scores"]["angle_error/160"] for row in rows}
    assert errors["linear"] < 0.8 * errors["zero velocity"]
    assert vtln.load(tmp_path).actions == ("walking",)
