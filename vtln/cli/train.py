"""`vtln train`."""

import shlex
from dataclasses import replace
from typing import Any

from absl import flags

from vtln.api.custom import CLIPS, custom_job
from vtln.api.job import open_run, score
from vtln.cli import training_flags
from vtln.cli.command import command_line, run_command
from vtln.cli.running import join_hosts, report, train
from vtln.data.custom.building import custom_dataset
from vtln.data.custom.recordings import read_recordings
from vtln.data.frame_labels import with_labels
from vtln.errors import InputError
from vtln.formats.files import local_path
from vtln.training import devices, hosts

USAGE = """
Usage: vtln train PATH... --out DIR

Trains on motion files, folders or zips of one skeleton, and scores the clips that it holds out.
Subfolders name the actions. The same command again resumes.
"""


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    flags.DEFINE_float("fps", None, "The frame rate of files that state none.", flag_values=values)
    training_flags.define_training_flags(values)
    values.set_default("clips", CLIPS)
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, paths: list[str]) -> None:
    if not (paths and all(paths) and values.out):
        raise InputError("name the motion and the run folder: vtln train PATH... --out DIR")
    spec, scoring = training_flags.spec_from(values), training_flags.scoring_from(values)
    out, title = local_path(values.out), local_path(paths[0]).absolute().name
    if len(paths) > 1:
        title += f" and {len(paths) - 1} more"
    join_hosts(values)
    with hosts.together():
        dataset = custom_dataset(read_recordings(paths, values.fps, out), title)
        dataset = dataset if values.labels is None else with_labels(dataset, values.labels)
    job = custom_job(spec, training_flags.given_settings(values), dataset, out, scoring)
    command = command_line(f"vtln train {shlex.join(paths)}", values, training_flags.HOST_FLAGS)
    job = replace(job, command=command)
    devices.configure(job.spec.model.batch_size, values.cpu_devices)
    with open_run(job) as config:
        report(job, score(job, train(job, config)), values.details)
