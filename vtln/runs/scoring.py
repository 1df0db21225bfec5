"""The settings of scoring, and their defaults on a data set's protocol."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from vtln.data.dataset import ALL_CLIPS, SplitDataset
from vtln.errors import InputError
from vtln.models.settings import check_settings, setting

MAX_CLIPS = 10_000
# Every window gives so many clips that one sample of each is steady.
_ON_ALL_CLIPS = {"trials": 1, "best_of": 0, "candidates": 0}


class _Usual(int):
    """A default, which gives way to one trial for a model with one future. A given 30 does not."""


@dataclass(frozen=True)
class Scoring:
    """How a run is scored. These may change after training."""

    clips: int | str = setting(
        8,
        "Test clips of each action: 8 as in older papers, 256, or all for every window.",
        1,
        MAX_CLIPS,
        (ALL_CLIPS,),
    )
    trials: int = setting(
        30,
        "How often a model with noise forecasts each clip. Unless set, once if it has one future.",
        1,
        1000,
    )
    temperature: float = setting(1.0, "Scales the model's noise. 0 is deterministic.", 0, 10)
    best_of: int = setting(
        0, "Also score each clip's best of this many samples, as an oracle; 0 is off.", 0, 10**6
    )
    judge_steps: int = setting(
        0, "Training steps for a critic and a classifier of the forecasts; 0 is off.", 0, 10**7
    )
    candidates: int = setting(
        0, "Also score --trials k-means centres of this many samples; 0 is off.", 0, 5000
    )
    moving_joints: bool = setting(
        False, "Take MPJPE over the moving joints alone: 22 of the 32 of Human3.6M."
    )
    up_to_horizon: bool = setting(
        False, "Average each error over all frames up to its horizon, and not at that frame."
    )
    horizons: tuple[int, ...] = setting(
        (), "The horizons that tables show, in milliseconds, such as 80:400:720.", 1, 10**6
    )

    def __post_init__(self) -> None:
        check_settings(self)
        object.__setattr__(self, "horizons", tuple(sorted({round(ms) for ms in self.horizons})))
        if 0 < self.candidates <= self.trials:
            raise InputError(
                f"{self.candidates} candidates leave nothing to choose for {self.trials} trials:"
                " raise --candidates, or lower --trials"
            )

    @property
    def asks_for_samples(self) -> bool:
        return not isinstance(self.trials, _Usual) or bool(self.best_of or self.candidates)


USUAL_TRIALS = _Usual(Scoring.trials)


def scoring_for(
    dataset: SplitDataset, given: Mapping[str, Any], defaults: Mapping[str, Any]
) -> Scoring:
    """The `given` settings, or else the caller's `defaults`, or else those of the protocol."""
    protocol = dataset.protocol
    settings = {"trials": USUAL_TRIALS, **protocol.defaults, **defaults}
    if Scoring(given.get("clips", 1)).clips == ALL_CLIPS:
        if protocol.all_clips == ALL_CLIPS != settings.get("clips"):
            settings |= _ON_ALL_CLIPS
        given = {**given, "clips": protocol.all_clips}
    scoring = Scoring(**{**settings, **given})
    if scoring.moving_joints and not protocol.moving_joints:
        raise InputError(
            f"{dataset.title} has no standard set of moving joints, as the exponential maps of"
            " Human3.6M and CMU have: leave moving_joints out"
        )
    if isinstance(scoring.clips, int) and protocol.most_clips:
        return replace(scoring, clips=min(scoring.clips, protocol.most_clips))
    return scoring
