import re
import sys
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import vtln
from experiments import benchmark
from experiments.timing import clock, filling, job, pretrained, programs
from vtln.models.registry import make_model


@pytest.mark.slow
def test_every_part_runs_also_without_unixs_resource_module(walking, monkeypatch, capsys):
    def tiny(*arguments):
        small = {"width": 2, "guide_width": 1, "derivatives": 0, "dropout": 0.0, "batch_size": 2}
        return make_model("vgru-d", "paper", small | {"open_loop": "none"})

    dataset = replace(walking[0], train=walking[0].train[:1])
    monkeypatch.setattr(benchmark, "load_benchmark", lambda *arguments: dataset)
    monkeypatch.setattr(benchmark, "make_model", tiny)
    monkeypatch.setattr(benchmark, "WIDTHS", [(4, 2)])
    monkeypatch.setattr(benchmark, "MATRIX", 8)
    monkeypatch.setattr(benchmark, "CLIPS", 2)
    monkeypatch.setattr(benchmark, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(
        filling, "sys", SimpleNamespace(platform="win32", executable=sys.executable)
    )
    monkeypatch.setattr(clock, "_WARM_UP", 0)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(benchmark.jax.config, "update", lambda *setting: None)
    monkeypatch.setattr(job, "COMMAND", ("-c", "pass"))
    monkeypatch.setattr(pretrained, "COMMAND", ("-c", "pass"))
    monkeypatch.setattr(benchmark, "filling", partial(benchmark.filling, 10, 2))
    benchmark.main(["--rounds=1"])
    printed = capsys.readouterr().out
    assert "the pretrained model, for 22 joints" in printed and "fills 2 of 2 gaps" in printed
    assert re.findall(
        r"^(The main job|Training step|NPSS|One 4-second|Ten times)", printed, re.M
    ) == [*("The main job", "Training step", "NPSS", "One 4-second", "Ten times")]
    assert len(re.findall(r" ms, x\d", printed)) == 5


@pytest.fixture
def checkout(tmp_path):
    """Its job records what it was given, and fails if it is given data."""
    for folder in ("experiments", "vtln"):
        (tmp_path / folder).mkdir()
    (tmp_path / "vtln/__init__.py").touch()
    (tmp_path / "experiments/long_term.py").write_text(
        "import os, sys\n"
        "cache = os.environ['JAX_COMPILATION_CACHE_DIR']\n"
        "print(os.path.exists(cache), cache, *sys.argv[1:], file=open('calls', 'a'))\n"
        "sys.exit('error: no data' if 'data=' in sys.argv[-1] else 0)\n"
    )
    return tmp_path


@pytest.mark.slow
def test_each_job_runs_its_own_checkout_with_a_new_cache_and_folder(checkout):
    for _ in range(2):
        job.job_seconds(checkout, None)
    first, second = map(str.split, (checkout / "calls").read_text().splitlines())
    assert (first[0], first[2]) == ("False", "--action=walking")
    assert first[1] != second[1]
    assert first[3] != second[3]
    with pytest.raises(vtln.InputError, match=r"the main job failed in .*: error: no data"):
        job.job_seconds(checkout, "missing.zip")


def test_the_job_is_timed_against_a_checkout_and_nothing_else(checkout, monkeypatch, capsys):
    monkeypatch.setattr(benchmark, "job_seconds", lambda own, data: 50 if own == checkout else 30)
    benchmark.job(None, str(checkout), 3)
    assert "vtln takes x0.60" in capsys.readouterr().out
    with pytest.raises(vtln.InputError, match=r"has no experiments/long_term\.py"):
        benchmark.job(None, str(checkout / "vtln"), 3)


def test_the_rivals_compute_the_same_npss():
    pair = np.random.default_rng(0).normal(size=(2, 3, 20, 4))
    rivals = programs.numpy_npss(*pair), programs.looped_npss(*pair)
    np.testing.assert_allclose(rivals, vtln.npss(*pair), rtol=1e-4)
