"""Train the network that vtln ships, on varied bodies made from any human captures.

python -m experiments.pretrain --data cmu_all_bvh.zip

The captures may be on several skeletons and marker sets. The same command again resumes.
The run works wherever a fine-tuned one does, and its weights.npz is the file that vtln ships.
"""

import logging
from dataclasses import asdict
from typing import Any

from absl import flags

from vtln.api.job import Job, open_run, score, spec_for, start_of
from vtln.api.loading import recordings_of, title_of
from vtln.cli import training_flags
from vtln.cli.command import command_line, no_positionals, run_command
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.cli.running import join_hosts, report, train
from vtln.data.custom.matching import check_one_body_each
from vtln.data.custom.recordings import Recording
from vtln.data.pretraining import pretraining_dataset
from vtln.errors import InputError
from vtln.evaluation.pipeline import make_task
from vtln.formats.files import local_path, write_atomic
from vtln.models.any_body.completing import refusal
from vtln.models.any_body.shipped import WEIGHTS, weights_file
from vtln.models.any_body.window import FUTURE
from vtln.training import devices, hosts

logger = logging.getLogger("vtln.experiments")


def run(values: Any, positionals: list[str]) -> None:
    no_positionals(positionals)
    if not values.data:
        raise InputError("name the captures: python -m experiments.pretrain --data FOLDER")
    out = local_path(values.out)
    join_hosts(values)
    start, spec = start_of(values.init_from, out), training_flags.spec_from(values)
    if not spec.model.takes_any_body:
        raise InputError(f"{spec.name} knows one skeleton only: leave --model out")
    spec = spec_for(out, spec, training_flags.given_settings(values))

    recordings = _usable(recordings_of(values.data, reading_from_flags(values), out))
    dataset = pretraining_dataset(recordings, title_of(values.data), values.held_out, spec.seed)
    frames = min(FUTURE, dataset.protocol.future)
    task = make_task(dataset, frames, training_flags.given_scoring(values), {})
    command = command_line("python -m experiments.pretrain", values, training_flags.HOST_FLAGS)
    job = Job(spec, task, out, command, frames, start, values.tensorboard)
    devices.configure(spec.model.batch_size, values.cpu_devices)
    with open_run(job) as config:
        trained = train(job, config)
        facts = {"data": dataset.title, "seed": spec.seed, "settings": asdict(spec.model)}
        content = weights_file(trained.params, facts)
        hosts.on_first(lambda: write_atomic(out / WEIGHTS.name, content, overwrite=True))
        report(job, score(job, trained), values.details)


def _usable(recordings: Any) -> list[Recording]:
    check_one_body_each(recordings)
    causes = [refusal(clip.motion) for clip in recordings]
    for clip, cause in zip(recordings, causes, strict=True):
        if cause:
            logger.warning("left out %s, since %s", clip.source, cause)
    if all(causes):
        raise InputError("no clip holds a human body in 3D: give others, or use `vtln train`")
    return [clip for clip, cause in zip(recordings, causes, strict=True) if not cause]


def main(arguments: list[str] | None = None) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("data", None, "A folder or zip of captures.", values)
    held_out = "The subjects to validate on. If the data has none of them, one subject in ten."
    flags.DEFINE_list("held_out", "13,16,40,111", held_out, values)
    define_reading_flags(values)
    training_flags.define_training_flags(values)
    for name, default in {"model": "any-body", "out": "runs/pretrain", "clips": 256}.items():
        values.set_default(name, default)
    run_command(__doc__, values, run, arguments)


if __name__ == "__main__":
    main()
