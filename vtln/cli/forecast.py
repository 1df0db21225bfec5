"""`vtln forecast`."""

import contextlib
import logging
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from absl import flags

from vtln.api.forecaster import MAX_DRAWS, Forecaster
from vtln.api.pasts import read_past, training_reading
from vtln.cli.command import run_command
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.errors import InputError
from vtln.formats.files import local_path
from vtln.formats.motions import read_motion, write_motion
from vtln.formats.reading import Reading, literal_reading
from vtln.motion.records import Motion, concatenated
from vtln.runs.trained import load_trained
from vtln.training import devices

logger = logging.getLogger(__name__)

USAGE = """
Usage: vtln forecast RUN PAST_FILE --seconds 4 --out FILE

Continues the motion in PAST_FILE, with its skeleton, frame rate and place in the world.
The suffix of --out picks the format. Several samples are numbered: FILE_1, FILE_2 and so on.
With --candidates, they stand for that many draws, and each is printed with its share of them.
"""

_CONTENTS = ("columns", "axes", "ignore")


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    define: dict[str, Any] = {"flag_values": values}
    flags.DEFINE_string("out", None, "The file to write.", **define)
    flags.DEFINE_float("seconds", 4.0, "The length of the future.", **define)
    flags.DEFINE_integer("samples", 1, "How many futures to write.", 1, MAX_DRAWS, **define)
    candidates = "Draw this many futures, and write --samples that stand for them; 0 is off."
    flags.DEFINE_integer("candidates", 0, candidates, 0, MAX_DRAWS, **define)
    flags.DEFINE_bool("with_seed", False, "Put the past in front of the future.", **define)
    flags.DEFINE_string("action", None, "The action, if not PAST_FILE's folder name.", **define)
    flags.DEFINE_float("temperature", 1.0, "Scales the noise. 0 is deterministic.", **define)
    plan = "Labels for an intention model to follow, with their seconds: walk:2,sit."
    flags.DEFINE_string("plan", None, plan, **define)
    flags.DEFINE_integer("seed", 0, "The random seed of the noise.", **define)
    flags.DEFINE_bool("overwrite", False, "Replace existing files.", **define)
    scale = "The factor from the past's unit of length to the model's, in place of a guess."
    flags.DEFINE_float("scale", None, scale, **define)
    define_reading_flags(values, "The frame rate, if PAST_FILE states none.")
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, arguments: list[str]) -> None:
    if len(arguments) != 2 or not values.out:
        raise InputError("name a run, a past and a file: vtln forecast RUN PAST_FILE --out FILE")
    if 0 < values.candidates < values.samples:
        raise InputError(
            f"--candidates {values.candidates} cannot give --samples {values.samples}:"
            " draw more candidates than samples, such as 400"
        )
    run, source = map(local_path, arguments)
    paths = _numbered(values.out, values.samples)
    for path in paths:
        if os.path.lexists(path) and not values.overwrite:
            raise InputError(f"{path} already exists: choose another --out, or add --overwrite")
    reading = reading_from_flags(values)
    devices.configure(values.samples, cpu_devices=1)
    trained = load_trained(run)
    model = Forecaster(trained).with_scale(values.scale)
    motion = _read_like_training(source, reading, training_reading(trained.config), values)
    try:
        past = read_past(trained.config, motion, values.scale).given
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    action = values.action or _folder_action(source, model.actions)
    options = dict(
        seed=values.seed, action=action, temperature=values.temperature, plan=values.plan
    )
    if values.candidates:
        chosen = model.representatives(
            motion, values.samples, values.candidates, values.seconds, **options
        )
        futures = [(future, f"\t{share:.1%}") for future, share in chosen]
    else:
        samples = model.sample(motion, values.samples, values.seconds, **options)
        futures = [(future, "") for future in samples]
    for path, (future, share) in zip(paths, futures, strict=True):
        whole = concatenated(past, future) if values.with_seed else future
        write_motion(whole, path, overwrite=values.overwrite)
        print(f"{path}{share}")


def _read_like_training(source: Path, reading: Reading, training: Reading, values: Any) -> Motion:
    """What training was told of its files' contents holds for the past, unless a flag says else."""
    told = {name: getattr(training, name) for name in _CONTENTS if not values[name].present}
    if training == literal_reading():
        # Such a run was told nothing. It may have learned a table that needed no --fps then.
        with contextlib.suppress(InputError):
            return read_motion(source, **asdict(reading))
    for name, value in told.items():
        if value != getattr(reading, name):
            logger.info("Reading the past with --%s %s, as in training", name, value)
    return read_motion(source, **asdict(replace(reading, **told)))


def _numbered(out: str, count: int) -> list[Path]:
    path = local_path(out)
    if not path.suffix:
        raise InputError(f"--out {out} has no suffix: name a file such as future.bvh")
    numbers = (str(i + 1).zfill(len(str(count))) for i in range(count))
    return [path] if count == 1 else [path.with_stem(f"{path.stem}_{n}") for n in numbers]


def _folder_action(source: Path, actions: tuple[str, ...]) -> str | None:
    for folder in source.absolute().parents:
        if len(actions) > 1 and folder.name in actions:
            logger.info("Forecasting %s, the name of the past's folder", folder.name)
            return folder.name
    return None
