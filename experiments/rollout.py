"""Let a run's model go on for a minute from each test clip, and measure its last 10 seconds.

python -m experiments.rollout RUN --action walking --data h3.6m.zip
"""

from pathlib import Path
from typing import Any

import numpy as np
from absl import flags
from scipy.signal import find_peaks

from vtln.cli.command import run_command
from vtln.cli.experiment import data_path
from vtln.data.benchmarks.loading import as_positions, load_benchmark, plain_action
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError
from vtln.evaluation.trials import forecast_clips
from vtln.formats.files import local_path
from vtln.metrics.errors import squared_speed
from vtln.runs import legacy
from vtln.runs.config import RunConfig, changed_take
from vtln.runs.scoring import Scoring
from vtln.runs.trained import load_trained

SECONDS, LAST_SECONDS = 60, 10


def run_dataset(folder: Path, config: RunConfig, path: str | None) -> SplitDataset:
    """The data at `path` as the run saw it: its actions, its split, and angles or positions."""
    stored, actions = config.data, config.features.actions
    if config.features.representation.reading:
        raise InputError(
            f"{folder} was trained on your own motion, and this measures runs on the benchmarks:"
            " use `vtln forecast --seconds 60`"
        )
    if config.features.representation.space.facing:
        raise InputError(
            f"{folder} was trained on {stored['title']}, and this counts the steps of a body that"
            " faces one way: name a run on the exponential maps of Human3.6M or CMU"
        )
    cure = "leave --data and VTLN_DATA out" if stored["synthetic"] else "name that copy with --data"
    if stored["synthetic"] != (path is None):
        raise InputError(f"{folder} was trained on {stored['title']}: {cure}")
    dataset = load_benchmark(path, actions[0] if len(actions) == 1 else "all", stored["split"])
    if not config.features.representation.space.has_angles:
        dataset = as_positions(dataset)
    now = dataset.digests()
    if config.features.frame_labels:  # The digests cover the labels too, so only names can match.
        names = legacy.without_copies(stored["files"], dataset.copies)
        before = {name: now.get(name, "") for name in names}
    else:
        before = legacy.upgraded_digests(stored, config.own_features, dataset)["files"]
    if change := changed_take(before, now):
        raise InputError(f"{folder} was trained on other data ({change}): {cure}")
    return dataset


def chosen_action(dataset: SplitDataset, typed: str | None) -> str:
    """The action that was typed, or else the run's first."""
    if typed is None or plain_action(typed) == "all":
        return dataset.scored_actions[0]
    for action in dataset.scored_actions:
        if plain_action(action) == plain_action(typed):
            return action
    choices = ", ".join(dataset.scored_actions)
    raise InputError(f"the run has no test clips of {typed!r}: choose --action from {choices}")


def main(values: Any, runs: list[str]) -> None:
    if len(runs) != 1:
        raise InputError("name one run folder: python -m experiments.rollout RUN")
    folder = local_path(runs[0])
    trained = load_trained(folder)
    dataset = run_dataset(folder, trained.config, data_path(values))
    representation, action = dataset.representation, chosen_action(dataset, values.action)
    clips = dataset.clips(action, 8, trained.config.spec.model.seed_frames, dataset.protocol.future)
    minute = np.empty((8, round(SECONDS * representation.fps), clips.truth.shape[2]))
    (forecast,) = forecast_clips(trained, clips._replace(truth=minute), action, Scoring(trials=1))
    last = forecast[:, -round(LAST_SECONDS * representation.fps) :]
    pose = representation.pose_columns()

    ratio = np.sqrt(
        squared_speed(last[..., pose]).mean() / squared_speed(clips.truth[..., pose]).mean()
    )
    seen = np.vstack([take.columns for take in dataset.train])
    excess = np.maximum(seen.min(0) - last, last - seen.max(0))[..., pose]
    positions = np.asarray(representation.pose_positions(last))
    joint = representation.skeleton.names.index
    lead = positions[:, :, joint("LeftFoot"), 2] - positions[:, :, joint("RightFoot"), 2]
    shin = np.linalg.norm(positions[0, 0, joint("LeftFoot")] - positions[0, 0, joint("LeftLeg")])
    steps = [len(find_peaks(abs(each), prominence=shin / 3)[0]) for each in lead]

    print(f"{action} on {dataset.title}: the last {LAST_SECONDS} of {SECONDS} seconds, 8 clips")
    print(f"speed ratio: {ratio:.2f}")
    print(f"steps in each clip: {steps}")
    print(f"outside the training range: {(excess > 1e-3).mean():.3%} of the joints' values")
    unit = "rad" if representation.space.has_angles else "in the skeleton's unit of length"
    print(f"farthest outside it: {max(excess.max(), 0):.3f} {unit}")


if __name__ == "__main__":
    FLAGS = flags.FlagValues()
    flags.DEFINE_string("action", None, "One of the run's actions. Else its first.", FLAGS)
    flags.DEFINE_string("data", None, "The run's data. Else VTLN_DATA, else the sample.", FLAGS)
    run_command(__doc__, FLAGS, main)
