"""Presets may improve: a command must go on meaning the run that it began."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from experiments import long_term, short_term
from vtln.api.training import custom_job
from vtln.cli.command import parse
from vtln.errors import InputError
from vtln.models.registry import MODELS, make_model
from vtln.runs.config import RunSpec, describe, read_config, write_config
from vtln.runs.names import default_folder, sweep_run_name
from vtln.training import devices

SMALL = {"steps": 3, "width": 8}


@pytest.fixture
def improve(monkeypatch):
    def improve(**settings):
        presets = MODELS["vtln"]
        monkeypatch.setitem(MODELS, "vtln", presets._replace(cpu=replace(presets.cpu, **settings)))

    return improve


def spec_with(settings):
    return RunSpec("vtln", "cpu", make_model("vtln", "cpu", settings))


def job_of(experiment, *arguments):
    values = experiment.make_flags()
    parse(values, arguments)
    return experiment.load(values)


@pytest.mark.slow
def test_a_run_is_scored_the_same_after_its_preset_changed(
    copy, tiny_run, tiny_flags, improve, capsys
):
    improve(seed_frames=70, horizon=20, learning_rate=0.123)
    long_term.EXPERIMENT.main([*tiny_flags, f"--out={copy}"])
    (note,) = [line for line in capsys.readouterr().err.splitlines() if "own settings" in line]
    assert "seed_frames=50 (not 70)" in note and "(not 0.123)" in note
    before, now = (json.loads((run / "results.json").read_text()) for run in (tiny_run, copy))
    assert now["actions"] == before["actions"]
    assert np.load(copy / "forecasts/walking.npz")["seed"].shape[1] == 50
    assert (copy / "config.json").read_bytes() == (tiny_run / "config.json").read_bytes()


def test_the_stored_settings_outlive_a_preset_an_experiments_defaults_and_a_new_setting(
    walking, tmp_path, improve, monkeypatch
):
    write_config(tmp_path, describe(spec_with({"horizon": 10, "batch_size": 12}), walking[0]))
    stored = json.loads((tmp_path / "config.json").read_text())
    del stored["settings"]["weight_decay"]
    (tmp_path / "config.json").write_text(json.dumps(stored))
    improve(weight_decay=0.5, batch_size=64)
    batches = []
    monkeypatch.setattr(devices, "configure", lambda batch_size, _: batches.append(batch_size))

    experiment = replace(short_term.EXPERIMENT, defaults={"horizon": 12})
    model = job_of(experiment, f"--out={tmp_path}").spec.model
    assert (model.horizon, model.weight_decay, batches) == (10, 0.0, [12])
    assert job_of(experiment, f"--out={tmp_path}", "--seq_length_out=12").spec.model.horizon == 12


def test_the_window_that_was_fitted_to_the_clips_is_kept(walking, tmp_path, improve):
    def job():
        return custom_job(spec_with(SMALL), SMALL, walking[0], tmp_path, {})

    write_config(tmp_path, describe(job().spec, walking[0]))
    improve(seed_frames=20, horizon=30)
    assert job().spec == read_config(tmp_path).spec


def test_the_default_folder_does_not_depend_on_the_preset(walking, tmp_path, improve, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = default_folder("long_term", walking[0], spec_with(SMALL), SMALL)
    improve(steps=3, horizon=7)
    assert default_folder("long_term", walking[0], spec_with(SMALL), SMALL) == before
    assert default_folder("long_term", walking[0], spec_with({}), {}) != before


@pytest.mark.parametrize(
    ("given", "name"),
    [  # The names are those that the first release gave to these settings.
        (SMALL | {"batch_size": 32}, "steps=3-width=8"),
        (SMALL | {"guide_width": 4, "batch_size": 8, "horizon": 100}, "da554daa"),
    ],
)
def test_folders_that_the_first_release_named_are_found(
    walking, tmp_path, improve, monkeypatch, given, name
):
    folder = Path(f"runs/long_term-sample-walking-vtln-cpu-{name}-seed0")
    released = Path(__file__).parents[1] / "promises/format1/vtln/config.json"
    stored = json.loads(released.read_text())
    stored["settings"] |= given
    monkeypatch.chdir(tmp_path)
    folder.mkdir(parents=True)
    (folder / "config.json").write_text(json.dumps(stored))

    improve(steps=3, batch_size=16, horizon=50)
    assert default_folder("long_term", walking[0], spec_with(given), given) == folder
    for other in (given | {"batch_size": 5}, {"width": 8}):
        assert default_folder("long_term", walking[0], spec_with(other), other) != folder


def test_a_sweep_names_its_runs_as_the_first_release_did():
    flags = {"model": "vtln", "action": "walking", "steps": "5"}
    assert sweep_run_name("long_term", flags) == "walking-vtln-seed0-471e274b"


def test_a_numpy_seed_is_stored_as_a_plain_number():
    spec = replace(spec_with({}), seed=np.int64(7))
    assert json.dumps(spec.seed) == "7"
    with pytest.raises(InputError, match=r"not 1\.5"):
        replace(spec, seed=1.5)
