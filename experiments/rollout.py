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
from vtln.data.benchmarks.loading import load_benchmark
from vtln.errors import InputError
from vtln.evaluation.evaluate import Scoring, forecast_clips
from vtln.metrics.errors import squared_speed
from vtln.runs.config import check_same, describe
from vtln.runs.trained import load_trained

SECONDS, LAST_SECONDS = 60, 10


def main(values: Any, runs: list[str]) -> None:
    if len(runs) != 1:
        raise InputError("name one run folder: python -m experiments.rollout RUN")
    trained = load_trained(Path(runs[0]))
    dataset = load_benchmark(data_path(values), values.action, trained.config.data["split"])
    check_same(Path(runs[0]), trained.config, describe(trained.config.spec, dataset))
    representation, action = dataset.representation, dataset.scored_actions[0]
    clips = dataset.clips(action, 8, trained.config.spec.model.seed_frames, dataset.max_frames)
    minute = np.empty((8, round(SECONDS * representation.fps), clips.truth.shape[2]))
    (forecast,) = forecast_clips(trained, clips._replace(truth=minute), action, Scoring(trials=1))
    last, pose = (
        forecast[:, -round(LAST_SECONDS * representation.fps) :],
        representation.pose_columns(),
    )

    ratio = np.sqrt(
        squared_speed(last[..., pose]).mean() / squared_speed(clips.truth[..., pose]).mean()
    )
    seen = np.vstack([take.columns for take in dataset.train])
    excess = np.maximum(seen.min(0) - last, last - seen.max(0))[..., pose]
    positions, joint = (
        np.asarray(representation.pose_positions(last)),
        representation.skeleton.names.index,
    )
    lead = positions[:, :, joint("LeftFoot"), 2] - positions[:, :, joint("RightFoot"), 2]
    shin = np.linalg.norm(positions[0, 0, joint("LeftFoot")] - positions[0, 0, joint("LeftLeg")])
    steps = [len(find_peaks(abs(each), prominence=shin / 3)[0]) for each in lead]

    print(f"{action} on {dataset.title}: the last {LAST_SECONDS} of {SECONDS} seconds, 8 clips")
    print(f"speed ratio: {ratio:.2f}")
    print(f"steps in each clip: {steps}")
    print(f"outside the training range: {(excess > 1e-3).mean():.3%} of the joints' values")
    print(f"farthest outside it: {max(excess.max(), 0):.3f} rad")


if __name__ == "__main__":
    FLAGS = flags.FlagValues()
    flags.DEFINE_string("action", "walking", "The action that the run was trained on.", FLAGS)
    flags.DEFINE_string("data", None, "The run's data. Else VTLN_DATA, else the sample.", FLAGS)
    run_command(__doc__, FLAGS, main)
