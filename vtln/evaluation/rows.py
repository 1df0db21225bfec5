"""The rows of a table: a model's forecasts scored beside the baselines, with their intervals."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vtln.data.dataset import Clips, Places, SplitDataset
from vtln.evaluation.baselines import ZERO_VELOCITY, baseline_forecasts
from vtln.evaluation.ensembles import (
    Shares,
    cmd_of_sets,
    cmd_terms,
    displacement_scores,
    distribution_scores,
)
from vtln.evaluation.intervals import block_counts, interval
from vtln.evaluation.realism import fit_realism
from vtln.evaluation.scoring import Futures, Measures, Ratio, Ratios, Spans, Trials, score
from vtln.runs.forecasts import Centres
from vtln.runs.results import ResultRow, RowKind

# Realism is slow to take, and the running averages are as frozen as zero velocity.
_IN_REALISM = (ZERO_VELOCITY, "seed replay")


class RowKey(NamedTuple):
    """Whose scores a row of results.json holds."""

    name: str
    kind: RowKind


class Predictions(NamedTuple):
    """A model's forecasts of some clips. `measures` are scores that it computed itself.

    With `stands_for_trials`, the only sample is scored as two equal ones. The row then has the keys
    of a model with noise: its deviation and its spread are 0.
    """

    samples: Trials
    oracles: Mapping[str, Futures] = {}
    measures: Measures = {}  # noqa: RUF012
    centres: Centres | None = None
    frame_labels: Mapping[str, Int[np.ndarray, "clips _"]] = {}
    stands_for_trials: bool = False
    baselines: Mapping[str, Futures] = {}


# Each score's value in each trial on the clips (set 0) and on their resamples.
RowScores = dict[str, Float[np.ndarray, "_trials _sets"]]
Scores = dict[RowKey, RowScores]


def clip_terms(
    dataset: SplitDataset,
    clips: Clips,
    name: str,
    predictions: Predictions,
    spans: Spans,
    among: Clips | None,
    curves: bool = False,
) -> dict[RowKey, Ratios]:
    """Each clip's terms of every score: the model's under `name`, and then the other rows'.

    `among` are all the action's clips, if the protocol has MMADE and MMFDE. With `curves`,
    the model's row also has its errors at every frame.
    """
    representation, model = dataset.representation, RowKey(name, "model")
    baselines = baseline_forecasts(
        clips.past[:, -dataset.protocol.past :], clips.truth.shape[1], representation.rate_columns()
    )
    baselines |= predictions.baselines
    forecasts, shares = {model: predictions.samples}, {}
    if predictions.stands_for_trials:
        forecasts[model] = predictions.samples.repeat(2, axis=0)
    if centres := predictions.centres:
        row = RowKey(f"{name}, {len(centres.futures)} centres of {centres.draws}", "model")
        forecasts[row], shares[row] = centres.futures, centres.shares
    for key, futures in predictions.oracles.items():
        forecasts[RowKey(f"{name} {key} (oracle)", "oracle")] = futures[None]
    forecasts |= {RowKey(key, "baseline"): futures[None] for key, futures in baselines.items()}
    every = spans.with_every_frame(clips.truth.shape[1]) if curves else spans
    own, *others = score(representation, clips.truth, list(forecasts.values()), every)
    others = [{key: ratio for key, ratio in each.items() if "@" not in key} for each in others]
    terms = dict(zip(forecasts, [own, *others], strict=True))
    terms[model] |= {key: Ratio.mean(values) for key, values in predictions.measures.items()}
    for row, share in shares.items():
        # Centres are not trials of one experiment: they count by share, and have no deviation.
        terms[row] = {key: ratio.weighted(share) for key, ratio in terms[row].items()}
    for row, samples in forecasts.items():
        terms[row] |= _of_all_samples(dataset, clips, samples, shares.get(row), spans, among)
    return terms


def realism_terms(
    dataset: SplitDataset, action: str, clips: Clips, name: str, futures: Futures
) -> dict[RowKey, Ratios]:
    """Realism of one future of each clip, and of two baselines. The model's row has the truth's."""
    baselines = baseline_forecasts(
        clips.past, clips.truth.shape[1], dataset.representation.rate_columns()
    )
    model = RowKey(name, "model")
    forecasts = {model: futures} | {RowKey(key, "baseline"): baselines[key] for key in _IN_REALISM}
    realism = fit_realism(dataset, action)
    true, *scored = realism.scores(clips.past, clips.truth, list(forecasts.values()))
    terms = dict(zip(forecasts, scored, strict=True))
    terms[model] |= {f"{key}/truth": ratio for key, ratio in true.items()}
    return terms


def resampled(dataset: SplitDataset, places: Places, terms: Mapping[RowKey, Ratios]) -> Scores:
    """The scores on the clips and on their resamples, which are the same for every model."""
    counts = block_counts(
        places.takes, places.starts, dataset.protocol.past + dataset.protocol.future
    )

    def of_sets(key: str, ratio: Ratio) -> np.ndarray:
        if key == "cmd":
            return cmd_of_sets(dataset, places, ratio, counts)[None]
        return ratio.over(counts)

    return {
        row: {key: of_sets(key, ratio) for key, ratio in ratios.items()}
        for row, ratios in terms.items()
    }


def mean_over_actions(actions: list[Scores]) -> Scores:
    def mean(values: list[np.ndarray]) -> np.ndarray:
        sets = min(value.shape[1] for value in values)
        return np.mean([value[:, :sets] for value in values], axis=0)

    return {
        row: {
            key: mean([action[row][key] for action in actions])
            for key in scores
            if all(key in action[row] for action in actions)
        }
        for row, scores in actions[0].items()
    }


def result_rows(scores: Scores) -> list[ResultRow]:
    """Means and deviations over trials, and intervals over clips."""
    frozen = scores[RowKey(ZERO_VELOCITY, "baseline")]
    return [
        ResultRow(
            *row,
            scores={key: float(v[:, 0].mean()) for key, v in values.items()},
            deviation={key: float(v[:, 0].std(ddof=1)) for key, v in values.items() if len(v) > 1},
            interval={key: interval(v) for key, v in _on_resamples(values).items()},
            interval_minus_zero_velocity={}
            if values is frozen
            else paired_intervals(values, frozen),
        )
        for row, values in scores.items()
    ]


def paired_intervals(scores: RowScores, others: RowScores) -> dict[str, list[float]]:
    """The interval of each score less the other's, where both were taken on the same clips."""
    theirs = _on_resamples(others)
    return {
        key: interval(values - theirs[key])
        for key, values in _on_resamples(scores).items()
        if key in theirs
    }


def _on_resamples(scores: RowScores) -> dict[str, Float[np.ndarray, " resamples"]]:
    return {key: values[:, 1:].mean(0) for key, values in scores.items() if values.shape[1] > 1}


def _of_all_samples(
    dataset: SplitDataset,
    clips: Clips,
    samples: Trials,
    shares: Shares | None,
    spans: Spans,
    among: Clips | None,
) -> Ratios:
    """The scores that take a row's trials together."""
    representation, metrics = dataset.representation, dataset.protocol.metrics
    ratios: Ratios = {}
    if len(samples) > 1:
        ratios |= distribution_scores(representation, clips.truth, samples, shares, spans)
    elif "apd" in metrics:
        ratios["apd"] = Ratio.mean(np.zeros(len(clips.truth)))
    if "ade" in metrics or shares is not None:
        ratios |= displacement_scores(representation, clips, samples, among)
    if "cmd" in metrics:
        ratios["cmd"] = cmd_terms(representation, clips.truth, samples, shares)
    return ratios
