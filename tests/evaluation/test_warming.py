import logging

import jax
import pytest

from experiments.long_term import EXPERIMENT
from vtln.api.job import open_run, score, train_job
from vtln.cli.command import parse


@pytest.mark.slow
def test_scoring_finds_its_programs_compiled_during_training(tiny_flags, tmp_path, caplog):
    flags = EXPERIMENT.make_flags()
    parse(flags, [*tiny_flags, f"--out={tmp_path}"])
    job = EXPERIMENT.load(flags)
    with open_run(job) as config, jax.log_compiles(), caplog.at_level(logging.WARNING, "jax"):
        trained = train_job(job, config)
        assert "Compiling jit(step)" in caplog.text
        caplog.clear()
        score(job, trained)
    assert "jit(_forecast)" not in caplog.text
    assert "jit(_npss_of_spans)" not in caplog.text
