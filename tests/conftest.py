import functools
import gc
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# Set before NumPy and JAX load, and inherited by the commands that tests start. Compiling is most
# of the suite's time, so it is done once and without optimisation.
os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "2"
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(__file__).parents[1] / ".pytest_cache" / "jax")
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.05"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Its idle threads spin, on the other worker's core.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each command may compile JAX's source anew.
os.environ.pop("VTLN_DATA", None)
gc.set_threshold(100_000)  # Tracing makes many objects, and few of them are garbage.


def known_to_xla(flags):
    """XLA ends the process at a flag that it does not know, so another process tries them."""
    program = (
        "import jaxlib.xla_client as x; x.CompileOptions().executable_build_options.debug_options"
    )
    trial = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | {"XLA_FLAGS": flags}, capture_output=True
    )
    return trial.returncode == 0


# XLA's older code generator, on one thread, compiles a training step several times faster.
# To test with the one that users get, set XLA_FLAGS to nothing.
QUICK_COMPILER = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
if "XLA_FLAGS" not in os.environ and known_to_xla(QUICK_COMPILER):
    os.environ["XLA_FLAGS"] = QUICK_COMPILER

from tests import shapes  # noqa: E402

# Every call in these tests has its arrays checked against the shapes in its signature.
shapes.install("vtln")

pytest_plugins = ["tests.page_fixtures"]


@pytest.fixture(scope="session", autouse=True)
def sample_made_once():
    """Commands share the synthetic takes. A test that imports the function gets it as it is."""
    from vtln.data import sample

    take = functools.cache(sample.synthetic_take)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample, "synthetic_take", lambda *which: take(*which).copy())
        yield


@pytest.fixture(scope="session", autouse=True)
def few_ndms_references():
    """Placing NDMS's 100 reference pieces is half the time of scoring a tiny run."""
    from vtln.evaluation import realism

    usual = realism._MOST_PIECES
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(realism, "_MOST_PIECES", 10)
        yield usual


@pytest.fixture
def all_ndms_references(few_ndms_references, monkeypatch):
    """For the tests of NDMS's values."""
    monkeypatch.setattr("vtln.evaluation.realism._MOST_PIECES", few_ndms_references)


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds `data/` and `reference/`."""
    folder = os.environ.get("VTLN_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set VTLN_TEST_DATA")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def tiny_flags():
    return ["--steps=3", "--width=8", "--guide_width=4", "--batch_size=8", "--trials=2"]


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory, tiny_flags):
    """A finished walking run on the synthetic sample. Copy it to change it."""
    from experiments.long_term import EXPERIMENT

    folder = tmp_path_factory.mktemp("tiny") / "run"
    EXPERIMENT.main([*tiny_flags, f"--out={folder}"])
    return folder


@pytest.fixture
def copy(tiny_run, tmp_path):
    return shutil.copytree(tiny_run, tmp_path / "copy")


@pytest.fixture(scope="session")
def walking():
    """The synthetic sample's walking, and its features."""
    from vtln.data.benchmarks.loading import load_benchmark
    from vtln.representations.features import fit_features

    dataset = load_benchmark(None, "walking")
    return dataset, fit_features(
        dataset.representation, dataset.actions, [t.columns for t in dataset.train]
    )


@pytest.fixture
def start():
    """Starts `python ARGUMENTS` with piped output, and kills it at the end of the test."""
    processes = []

    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(
            subprocess.Popen([sys.executable, *map(str, arguments)], **pipes, **options)
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def refusal(capsys):
    """Runs a command's `main` on a mistake, and returns its one line."""

    def refusal(main, *arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as leaving:
            main([str(argument) for argument in arguments])
        errors = capsys.readouterr().err
        assert leaving.value.code == 2
        assert "Traceback" not in errors
        assert errors.splitlines()[-1].startswith("error: ")
        return errors.splitlines()[-1]

    return refusal


@pytest.fixture
def notes(caplog, monkeypatch):
    """What the readers say, also after a command has taken over their logger."""
    monkeypatch.setattr(logging.getLogger("vtln"), "propagate", True)
    monkeypatch.setattr(logging.getLogger("vtln"), "handlers", [])
    caplog.set_level(logging.INFO, "vtln")
    return caplog
