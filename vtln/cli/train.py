"""`vtln train`."""

import shlex
from dataclasses import replace
from typing import Any

from absl import flags

from vtln.api.job import open_run, score, start_of
from vtln.api.loading import load_custom, title_of
from vtln.api.training import custom_job
from vtln.cli import training_flags
from vtln.cli.command import command_line, run_command
from vtln.cli.running import join_hosts, report, train
from vtln.data.benchmarks.stochastic import ALL
from vtln.data.custom.splitting import CLIPS
from vtln.errors import InputError
from vtln.formats.files import local_path
from vtln.training import devices

USAGE = """
Usage: vtln train PATH... --out DIR

Trains on motion files, folders or zips of one skeleton, and scores the clips that it holds out:
those of --test or --validation, or else one in seven. Subfolders name the actions.
The same command again resumes.
"""


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("action", ALL, "The actions to train on, between commas.", values)
    training_flags.define_custom_flags(values)
    training_flags.define_training_flags(values)
    values.set_default("clips", CLIPS)
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, paths: list[str]) -> None:
    if not (paths and all(paths) and values.out):
        raise InputError("name the motion and the run folder: vtln train PATH... --out DIR")
    out, options = local_path(values.out), training_flags.given_custom(values)
    join_hosts(values)
    start = start_of(values.init_from, out)
    spec, given = training_flags.spec_from(values, start), training_flags.given_settings(values)
    options |= {"action": values.action, "labels": values.labels, "basis": start and start.features}
    dataset = load_custom(paths, title_of(paths), out, **options)
    job = custom_job(spec, given, dataset, out, training_flags.given_scoring(values), start)
    command = command_line(f"vtln train {shlex.join(paths)}", values, training_flags.HOST_FLAGS)
    job = replace(job, command=command, tensorboard=values.tensorboard)
    devices.configure(job.spec.model.batch_size, values.cpu_devices)
    with open_run(job) as config:
        report(job, score(job, train(job, config)), values.details)
