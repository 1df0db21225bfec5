import re
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import vtln
from experiments import benchmark
from experiments.timing import clock, programs
from vtln.models.registry import make_model


@pytest.mark.slow
def test_every_part_runs_also_without_unixs_resource_module(walking, monkeypatch, capsys):
    def tiny(*arguments):
        small = {"width": 2, "guide_width": 0, "derivatives": 0, "dropout": 0.0, "batch_size": 2}
        return make_model("vgru-d", "paper", small | {"open_loop": "none"})

    dataset = replace(walking[0], train=walking[0].train[:1])
    monkeypatch.setattr(benchmark, "load_benchmark", lambda *arguments: dataset)
    monkeypatch.setattr(benchmark, "make_model", tiny)
    monkeypatch.setattr(benchmark, "WIDTHS", [(4, 2)])
    monkeypatch.setattr(benchmark, "MATRIX", 8)
    monkeypatch.setattr(benchmark, "CLIPS", 2)
    monkeypatch.setattr(benchmark, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(clock, "_WARM_UP", 0)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(benchmark.jax.config, "update", lambda *setting: None)
    benchmark.main(["--rounds=1"])
    printed = capsys.readouterr().out
    assert re.findall(r"^(Training step|NPSS|One 4-second|Ten times)", printed, re.M) == [
        *("Training step", "NPSS", "One 4-second", "Ten times")
    ]
    assert len(re.findall(r" ms, x\d", printed)) == 5


def test_the_rivals_compute_the_same_npss():
    pair = np.random.default_rng(0).normal(size=(2, 3, 20, 4))
    rivals = programs.numpy_npss(*pair), programs.looped_npss(*pair)
    np.testing.assert_allclose(rivals, vtln.npss(*pair), rtol=1e-4)
