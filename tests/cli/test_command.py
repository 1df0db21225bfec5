"""What all commands do alike."""

import shutil
from functools import partial

import jax
import jax.numpy as jnp
import pytest
from absl import flags

from experiments import sweep, user_study
from vtln import write_motion
from vtln.cli.command import run_command
from vtln.cli.main import main as vtln
from vtln.cli.sweep import sweep_main
from vtln.studies.sweep import processes

URL = "gs://bucket/a.html"
SCRIPTS = {"sweep": partial(sweep_main, "sweep", "", sweep.STUDIES), "user_study": user_study.main}


def main(arguments):
    name, *rest = arguments
    return SCRIPTS[name](rest) if name in SCRIPTS else vtln(arguments)


def command_that_raises(error):
    def action(values, positionals):
        raise error

    return partial(run_command, "", flags.FlagValues(), action)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home folder inside an otherwise empty working folder."""
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").mkdir()
    yield tmp_path / "home"
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_jax_out_of_memory_reads_like_pythons(refusal):
    line = refusal(command_that_raises(MemoryError()))
    assert "out of memory: lower the batch size" in line
    too_large = partial(run_command, "", flags.FlagValues(), lambda *_: float(jnp.ones(2**58)[0]))
    assert refusal(too_large) == line
    for error in (
        jax.errors.JaxRuntimeError(
            "INTERNAL: Error dispatching computation: Out of memory allocating 9 bytes."
        ),
        ValueError("RESOURCE_EXHAUSTED: Failed to allocate request for 8.00GiB"),
    ):
        assert refusal(command_that_raises(error)) == line


def test_other_errors_of_jax_are_not_hidden():
    with pytest.raises(jax.errors.JaxRuntimeError):
        command_that_raises(jax.errors.JaxRuntimeError("INTERNAL: a bug"))([])


@pytest.mark.parametrize(
    "command",
    [
        f"view {URL}",
        f"view a.bvh --out {URL}",
        f"export {URL} --out a",
        f"export {URL} --out a.h5",
        f"export --sample --out {URL}",
        f"forecast {URL} a.bvh --out b.bvh",
        f"forecast run {URL} --out b.bvh",
        f"forecast run a.bvh --out {URL}",
        f"sweep --out {URL}",
        f"sweep --data a.zip,{URL}",
        f"sweep --labels {URL}",
        f"user_study {URL} run",
        f"user_study one two --out {URL}",
        f"user_study --answers {URL}",
    ],
)
def test_a_url_is_refused(home, refusal, command):
    assert f"{URL} is a URL" in refusal(main, *command.split())


@pytest.mark.slow
def test_a_tilde_is_the_home_folder(home, tiny_run, walk, refusal):
    pytest.importorskip("h5py")
    for name in ("one", "two"):
        shutil.copytree(tiny_run, home / name)
    write_motion(walk[:60], home / "walk.bvh")
    for command, written in {
        "view ~/walk.bvh --out ~/view.html": "view.html",
        "export ~/one --clips 1 --out ~/exported": "exported/samples.h5",
        "forecast ~/one ~/walk.bvh --seconds 1 --out ~/future.bvh": "future.bvh",
        "user_study ~/one ~/two --questions 1 --out ~/study": "study/key.json",
    }.items():
        main(command.split())
        assert (home / written).is_file()
    counted = refusal(main, "user_study", "--answers=~/exported", "--out=~/study")
    assert f"{home / 'exported'} has no answers" in counted


def test_a_sweep_reads_a_tilde_and_a_path_with_a_comma(home, monkeypatch):
    (home / "a,b").mkdir()
    started = []
    monkeypatch.setattr(processes, "run_process", lambda _, arguments: started.append(arguments))
    with pytest.raises(SystemExit, match="1"):  # No run wrote results.
        main(["sweep", "--data=~/a,b", "--out=~/runs"])
    (arguments,) = started
    assert "--data=~/a,b" in arguments
    assert arguments[-1].startswith(f"--out={home / 'runs'}")
