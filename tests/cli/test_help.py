"""`--help` and `--helpfull` of the commands that train."""

import re
from dataclasses import dataclass, fields
from functools import partial

import pytest

from experiments import ablation, long_term, short_term, stochastic, sweep
from vtln.cli import train
from vtln.cli.sweep import sweep_main
from vtln.models.registry import MODELS
from vtln.models.settings import setting

COMMANDS = {
    "long_term": long_term.EXPERIMENT.main,
    "short_term": short_term.EXPERIMENT.main,
    "stochastic": stochastic.EXPERIMENT.main,
    "train": train.main,
    "sweep": partial(sweep_main, "sweep", "Usage", sweep.STUDIES),
    "ablation": partial(sweep_main, "ablation", "Usage", ablation.STUDIES),
}


@pytest.fixture
def sections(capsys):
    """The help of a command line: each flag's text, by the title of its section."""

    def sections(line):
        name, *arguments = line.split()
        COMMANDS[name](arguments)
        found = {}
        for block in re.sub(r"\n {4,}", " ", capsys.readouterr().out).split("\n\n"):
            if entries := re.findall(r"^  --(?:\[no\])?(\w+) +(.*)", block, re.MULTILINE):
                found[block.partition(":\n")[0]] = dict(entries)
        return found

    return sections


@pytest.mark.parametrize("command", ["long_term", "train", "sweep", "ablation"])
def test_it_shows_the_usual_flags_and_the_chosen_models_settings(sections, command):
    shown = sections(f"{command} --model VGRU-d --preset paper --help")
    usual, settings = shown.pop("Flags"), shown.pop("Settings of vgru-d, at the paper preset")
    assert {"model", "preset", "out", "seed", "clips"} <= usual.keys()
    assert len(usual) <= 16
    declared = [field.name for field in fields(MODELS["vgru-d"].paper)]
    assert list(settings) == [name for name in declared if name != "open_loop_alone"]  # No flag.
    assert settings["width"].endswith("[512]")
    assert settings["residual"].endswith("[false]")
    assert [list(rest) for rest in shown.values()] == [["helpfull"]]


def test_it_follows_a_flag_file_and_survives_a_mistyped_flag(sections, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.flags").write_text("--model erd\n--preset paper\n")
    shown = sections("long_term --help --stpes=1 --flagfile a.flags")
    assert "guide_width" not in shown["Settings of erd, at the paper preset"]


@pytest.mark.parametrize("start", ["", "sweep --experiment "])
def test_it_follows_the_experiments_defaults(sections, start):
    assert "Settings of bihmp-gan, at the cpu preset" in sections(f"{start}stochastic -h")
    shown = sections(f"{start}short_term -h")
    assert shown["Settings of vtln, at the cpu preset"]["horizon"].endswith("[10]")
    assert shown["Flags"]["split"].endswith("[validation]" if start else "[test]")


def test_a_sweep_shows_each_of_its_models(sections):
    titles = {f"Settings of {model}, at the cpu preset" for model in ("erd", "srnn")}
    assert titles <= sections("sweep --model erd,srnn --help").keys()


def test_helpfull_shows_every_flag_in_a_group(sections):
    shown = sections("long_term --helpfull")
    assert set().union(*shown.values()) == set(long_term.EXPERIMENT.make_flags())
    assert "coordinator" in shown["Devices and hosts"]
    assert "clusters" in shown["Settings of intention"]
    assert list(shown.values())[-1]["data_dir"] == "The same as --data."


def test_each_model_explains_a_shared_setting_its_own_way(sections, monkeypatch):
    @dataclass(frozen=True)
    class Other(type(MODELS["erd"].cpu)):
        width: int = setting(7, "Another meaning.", 1, 9)

    monkeypatch.setitem(MODELS, "other", MODELS["erd"]._replace(cpu=Other()))
    own = sections("long_term --model other --help")["Settings of other, at the cpu preset"]
    assert own["width"] == "Another meaning. [7]"
    assert sections("long_term --helpfull")["Settings of other"] == {"width": "Another meaning."}


def test_an_unknown_model_is_named(refusal):
    assert "no model 'nope'" in refusal(COMMANDS["train"], "--model=nope", "--help")
