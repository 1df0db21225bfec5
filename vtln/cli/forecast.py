"""`vtln forecast`."""

import logging
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from absl import flags

from vtln.api.any_body import SECONDS, body_futures, checked_past, shipped_trained
from vtln.api.forecaster import load_run
from vtln.api.futures import MAX_DRAWS, Request, draw_futures
from vtln.api.pasts import prepare_past, read_like_training
from vtln.cli.command import given_values, run_command
from vtln.cli.reading_flags import READING_FLAGS, define_reading_flags
from vtln.errors import InputError
from vtln.formats.files import local_path
from vtln.formats.motions import write_motion
from vtln.motion.records import concatenated
from vtln.representations.matching import check_scale
from vtln.runs.results import is_run
from vtln.runs.trained import Corrections
from vtln.training import devices

logger = logging.getLogger(__name__)

USAGE = """
Usage: vtln forecast [RUN] PAST_FILE --out FILE

Continues the motion in PAST_FILE, with its skeleton, frame rate and place in the world.
Without a RUN it uses the pretrained model, which takes any human skeleton or markers in 3D.
The suffix of --out picks the format. Several samples are numbered: FILE_1, FILE_2 and so on.
With --candidates, they stand for that many draws, and each is printed with its share of them.
"""


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    define: dict[str, Any] = {"flag_values": values}
    flags.DEFINE_string("out", None, "The file to write.", **define)
    seconds = "The length of the future: 4, or 1 for the pretrained model and its fine-tuned runs."
    flags.DEFINE_float("seconds", None, seconds, **define)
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
    usage = "vtln forecast [RUN] PAST_FILE --out FILE"
    if len(arguments) not in (1, 2) or not values.out:
        raise InputError(f"name a past, and with --out the file to write: {usage}")
    if is_run(local_path(arguments[-1])):
        raise InputError(f"{arguments[-1]} is a run, and a past must follow it: {usage}")
    if 0 < values.candidates < values.samples:
        raise InputError(
            f"--candidates {values.candidates} cannot give --samples {values.samples}:"
            " draw more candidates than samples, such as 400"
        )
    source = local_path(arguments[-1])
    paths = _numbered(values.out, values.samples)
    for path in paths:
        if os.path.lexists(path) and not values.overwrite:
            raise InputError(f"{path} already exists: choose another --out, or add --overwrite")
    check_scale(values.scale)
    devices.configure(values.samples, cpu_devices=1)
    trained = load_run(arguments[0]) if len(arguments) == 2 else shipped_trained()
    motion = read_like_training(trained.config, source, given_values(values, READING_FLAGS))
    takes_any_body = trained.config.spec.model.takes_any_body
    try:
        if takes_any_body:
            draw = partial(body_futures, trained, checked_past(motion))
        else:
            past = prepare_past(trained.config, motion, values.scale)
            corrected, motion = replace(trained, corrections=Corrections()), past.given
            draw = partial(draw_futures, corrected, past)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    usual = SECONDS if takes_any_body else 4.0
    seconds = usual if values.seconds is None else values.seconds
    action = values.action or _folder_action(source, trained.config.features.actions)
    request = Request(seconds, values.seed, action, values.temperature, values.plan)
    futures = draw(request, values.samples, values.candidates or None)
    for path, (future, share) in zip(paths, futures, strict=True):
        whole = concatenated(motion, future) if values.with_seed else future
        write_motion(whole, path, overwrite=values.overwrite)
        print(f"{path}\t{share:.1%}" if values.candidates else path)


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
