"""What a release offers must go on working. Add to these lists, and never take from them."""

import inspect
import runpy
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import vtln
from experiments import long_term
from vtln.cli.main import COMMANDS, main
from vtln.models.registry import MODELS

PINNED = Path(__file__).parent


def signature(function):
    """Without annotations, which no caller depends on."""
    full = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in full.parameters.values()]
    return str(full.replace(parameters=bare, return_annotation=full.empty))


def module_names(name):
    """Flax adds members and arguments of its own, which are not ours to promise."""
    module = getattr(vtln, name)
    yield name + signature(module).partition(", parent=")[0] + ")"
    for method in ("__call__", "loss"):
        yield f"{name}.{method}{signature(getattr(module, method))}"


def public_names():
    yield from module_names("VTLNRNN")
    for name in set(vtln.__all__) - {"VTLNRNN"}:
        value = getattr(vtln, name)
        is_opaque = name in ("Dataset", "Forecaster", "InputError", "Result")
        yield name + ("" if is_opaque else signature(value))
        for member, attribute in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith("_"):
                yield f"{name}.{member}{signature(attribute) if callable(attribute) else ''}"


def test_the_python_names_and_signatures():
    assert sorted(public_names()) == (PINNED / "python.txt").read_text().splitlines()
    assert issubclass(vtln.InputError, ValueError)
    assert vtln.__version__ == version("vtln")


def pinned_words(heading):
    sections = (PINNED / "commands.txt").read_text().split("# ")
    (section,) = [each for each in sections if each.startswith(f"{heading}\n")]
    return set(section.removeprefix(heading).split())


def test_the_models_commands_and_flags_of_the_experiments():
    assert pinned_words("models") <= MODELS.keys()
    assert pinned_words("commands") <= COMMANDS.keys()
    assert pinned_words("experiments") <= {
        path.stem for path in Path(long_term.__file__).parent.glob("*.py")
    }
    flags = pinned_words("training flags") | pinned_words("experiment flags")
    assert flags <= set(long_term.EXPERIMENT.make_flags())


@pytest.mark.parametrize("command", sorted(pinned_words("commands") - {"models"}))
def test_the_flags_of_the_commands(command, capsys):
    main([command, "--helpfull"])
    offered = capsys.readouterr().out.replace("--[no]", "--").split()
    flags = pinned_words(command) | (
        pinned_words("training flags") if command == "train" else set()
    )
    assert {f"--{flag}" for flag in flags} <= set(offered)
    assert {f"--{flag}" for flag in pinned_words("every command")} <= set(offered)


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize(
    "script",
    [
        *("ablation", "sweep", "benchmark", "rollout", "user_study"),
        *("filling", "in_betweening", "pretrain"),
    ],
)
def test_the_flags_of_the_other_scripts(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script, "--helpfull"])
    runpy.run_module(f"experiments.{script}", run_name="__main__")
    offered = capsys.readouterr().out.replace("--[no]", "--").split()
    flags = pinned_words(f"experiments.{script}") | pinned_words("every command")
    assert {f"--{flag}" for flag in flags} <= set(offered)
