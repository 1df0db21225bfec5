import csv
import json
from functools import partial

import numpy as np
import pytest

from experiments import ablation, long_term
from experiments.sweep import STUDIES
from tests import made_up
from vtln.cli import sweep
from vtln.cli.command import parse
from vtln.cli.training_flags import spec_from
from vtln.runs.results import write_results
from vtln.studies.sweep import grid, processes

main = partial(sweep.sweep_main, "sweep", "", STUDIES)


@pytest.mark.slow
def test_slices_share_a_sweep_that_skips_what_is_done_and_survives_a_failure(
    tiny_flags, tmp_path, capsys
):
    (tmp_path / "grid.flags").write_text("--model=vtln,nope\n--seed=0,1\n")
    flags = [f"--flagfile={tmp_path / 'grid.flags'}", *tiny_flags, f"--out={tmp_path}"]
    flags += ["--trials=1", "--seed_frames=4", "--horizon=4"]
    main([*flags, "--slice=1/4"])
    assert not (tmp_path / "sweep.csv").exists()
    assert "This is slice 1/4 alone" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="1"):
        main(flags)
    printed, notes = capsys.readouterr()
    assert notes.count("(finished)") == 1
    assert "Failed: nope seed=0: there is no model 'nope'" in printed
    assert "validation clips, best npss_power/0-4s first" in printed
    assert printed.splitlines()[-1] == str(tmp_path / "sweep.html")

    runs = [json.loads(path.read_text()) for path in tmp_path.glob("*/results.json")]
    seconds = np.mean([run["training_seconds"] for run in runs])
    _, line = (line for line in printed.splitlines() if line.startswith("vtln "))
    assert line.split()[-2:] == [f"{runs[0]['parameters']:,}", f"{seconds:.0f}"]
    errors = [run["mean"][0]["scores"]["angle_error/400"] for run in runs]
    with (tmp_path / "sweep.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (row["model"], row["seeds"]) == ("vtln", "2")
    assert float(row["angle_error/400"]) == pytest.approx(np.mean(errors))
    assert float(row["angle_error/400 deviation"]) == pytest.approx(np.std(errors, ddof=1))


@pytest.mark.slow
def test_its_runs_start_beside_a_users_own_experiments_package(start, tmp_path):
    (tmp_path / "experiments").mkdir()
    (tmp_path / "experiments/__init__.py").touch()
    printed, _ = start("-P", "-m", "experiments.sweep", "--model=nope", cwd=tmp_path).communicate()
    assert "there is no model 'nope'" in printed


def test_a_run_is_skipped_only_if_it_finished_the_same_flags(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "run_process", lambda *_: "started")
    write_results(tmp_path, made_up.results(command="x --a=1 --b=2"))
    (tmp_path / "report.html").touch()
    run = partial(processes.run_points, "x", [grid.GridPoint({}, {}, tmp_path)])
    assert run(["x --b=2 --a=1"])[1] == {}
    assert run(["x --a=2 --b=1"])[1] == {"run": "started"}


def test_an_alias_is_swept_as_its_flag(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(processes, "run_process", lambda _, arguments: started.append(arguments))
    with pytest.raises(SystemExit, match="1"):  # No run wrote results.
        main(["--iterations=1,2", f"--train_dir={tmp_path}"])
    assert [each[:-1] for each in started] == [["--split=validation", f"--steps={n}"] for n in "12"]
    assert started[0][-1].startswith(f"--out={tmp_path}")


def test_a_wider_grid_keeps_its_run_folders_and_other_settings_do_not():
    name, flags = partial(grid.folder_name, "long_term"), {"model": "vtln", "steps": "5"}
    assert name(flags, {}) == name(flags | {"seed": "0", "clips": "9"}, {"seed": "0"})
    assert name(flags, {}) != name(flags | {"steps": "6"}, {})


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--slice=4/4", "I/N"),
        ("--steps=1,x", "'x'"),
        ("--variant=x", "no variant"),
        ("--stpes=1", "stpes"),
    ],
)
def test_mistakes_stop_the_sweep_before_it_starts(refusal, tmp_path, flag, message):
    assert message in refusal(main, f"--out={tmp_path}", flag)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("model", ["vtln", "vgru-d", "bihmp-gan", "intention"])
def test_every_ablation_is_a_different_valid_model(model):
    models, variants = [], ablation.variants(model)
    for settings in (variants[name] for name in variants.keys() - {"no-noise-training"}):
        values = long_term.EXPERIMENT.make_flags()
        parse(values, [f"--model={model}", *(f"--{name}={v}" for name, v in settings.items())])
        models.append(spec_from(values).model)
    assert len(set(models)) == len(models) >= 4


def test_a_variant_that_equals_the_preset_runs_only_when_it_is_named(tmp_path):
    def variants(*arguments):
        values = sweep._flags("ablation", ablation.STUDIES)
        parse(values, arguments)
        points = sweep._points(ablation.STUDIES["long_term"], values, tmp_path)
        return {point.varied["variant"] for point in points}

    assert ablation.variants("vtln").keys() - variants() == {"no-noise-training"}
    assert variants("--variant=no-noise-training") == {"no-noise-training"}
