"""The saved forecasts of runs, as clips to watch."""

import math
from collections.abc import Mapping

import numpy as np

from vtln.errors import InputError
from vtln.evaluation.baselines import ZERO_VELOCITY, baseline_forecasts
from vtln.motion.records import Motion
from vtln.runs.finished import Viewable
from vtln.runs.forecasts import Forecasts
from vtln.viewer.clips import Clip
from vtln.viewer.portraits import label_colours

PAST_SECONDS = 2
# The running averages hold one pose, so to the eye they are zero velocity again.
WATCHED_BASELINES = (ZERO_VELOCITY, "seed replay")
_NO_LABEL = ("", "")


def why_undrawable(run: Viewable) -> str | None:
    skeleton = run.representation.skeleton
    if not skeleton.names:
        return "its data has features with no joints"
    return None if skeleton.offsets else "its data has joint angles but no bone lengths"


def shared_clips(
    runs: Mapping[str, Viewable], action: str, clips: int | None, samples: int
) -> list[dict[str, Forecasts]]:
    """The forecasts of the runs that have an action, in groups that share their test clips."""
    groups: list[dict[str, Forecasts]] = []
    for name, run in runs.items():
        if action in run.results.actions:
            new = run.forecasts(action, clips, samples)
            for group in groups:
                if all(
                    runs[other].representation == run.representation and _same_truth(new, old)
                    for other, old in group.items()
                ):
                    group[name] = new
                    break
            else:
                groups.append({name: new})
    return groups


def as_clips(
    runs: Mapping[str, Viewable], title: str, forecasts: Mapping[str, Forecasts]
) -> list[Clip]:
    """The test clips that some runs share, each with the end of its past.

    The keys of `forecasts` are the runs' names, and then those of any baselines.
    """
    representation = runs[next(iter(forecasts))].representation
    longest = max(forecasts.values(), key=lambda each: each.truth.shape[1])
    past = longest.past[:, -math.ceil(PAST_SECONDS * representation.fps) :]
    past_frames = past.shape[1]
    labelled = {name: each for name, each in forecasts.items() if each.labels}

    def motion(clip: int, future: np.ndarray) -> Motion:
        return representation.to_motion(np.concatenate([past[clip], future]), past_frames)

    def strips(clip: int) -> dict[str, list[tuple[str, str]]]:
        rows = {}
        for name, each in labelled.items():
            palette = list(label_colours(runs[name].results.labels).items())
            frames = past_frames + each.truth.shape[1]
            for whose, labels in each.labels.items():
                if labels.max() >= len(palette):
                    raise InputError(f"the run {name} has damaged labels: repeat its command")
                shown = [palette[label] for label in labels[clip, -frames:]]
                # A model with a shorter past or future than the clip's leaves blanks.
                before = [_NO_LABEL] * (frames - len(shown))
                after = [_NO_LABEL] * (longest.truth.shape[1] - each.truth.shape[1])
                owner = f"{name}: {whose}" if len(runs) > 1 else whose.capitalize()
                rows[f"{owner} labels"] = before + shown + after
        return rows

    return [
        Clip(
            f"{title} {clip + 1}",
            past_frames,
            motion(clip, longest.truth[clip]),
            {
                name: [motion(clip, sample) for sample in each.prediction[:, clip]]
                for name, each in forecasts.items()
            },
            strips(clip),
        )
        for clip in range(min(len(each.truth) for each in forecasts.values()))
    ]


def baselines_to_watch(
    run: Viewable, forecasts: Forecasts, past_frames: int | None
) -> dict[str, Forecasts]:
    """Baselines' forecasts from the last `past_frames`, or else from the whole stored past."""
    past, truth = forecasts.past, forecasts.truth
    seen = past[:, -past_frames:] if past_frames else past
    futures = baseline_forecasts(seen, truth.shape[1], run.representation.rate_columns())
    return {
        f"{name} (baseline)": Forecasts(past, truth, futures[name][None])
        for name in WATCHED_BASELINES
    }


def _same_truth(a: Forecasts, b: Forecasts) -> bool:
    """Compares only what both have, since one may have more clips or a longer future."""
    common = tuple(slice(size) for size in np.minimum(a.truth.shape, b.truth.shape))
    return np.allclose(a.truth[common], b.truth[common], atol=1e-5)
