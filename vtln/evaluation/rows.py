"""The rows of a table: a model's forecasts scored beside the baselines, with their intervals."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vtln.data.dataset import Clips, Dataset, Places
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

# Realism is slow to take, and the running averages are as frozen as zero velocity.
_IN_REALISM = (ZERO_VELOCITY, "seed replay")


class Row(NamedTuple):
    """Whose scores a row of results.json holds."""

    name: str
    kind: Literal["model", "oracle", "baseline"]


class Made(NamedTuple):
    """What a model has made of some clips. `measures` are scores that it took itself."""

    predictions: Trials
    oracles: Mapping[str, Futures] = {}
    measures: Measures = {}  # noqa: RUF012
    centres: Centres | None = None
    frame_labels: Mapping[str, Int[np.ndarray, "clips _"]] = {}


# Each score's value in each trial on the clips (set 0) and on their resamples.
RowScores = dict[str, Float[np.ndarray, "_trials _sets"]]
Scores = dict[Row, RowScores]


def score_clips(dataset: Dataset, clips: Clips, name: str, made: Made) -> Scores:
    """All rows' scores on the standard protocol, for clips that are few enough to hold at once."""
    spans = Spans.standard(clips.truth.shape[1], dataset.representation.fps)
    terms = clip_terms(dataset, clips, name, made, spans, clips)
    return resampled(dataset, Places(clips.takes, clips.starts), terms)


def clip_terms(
    dataset: Dataset, clips: Clips, name: str, made: Made, spans: Spans, among: Clips | None
) -> dict[Row, Ratios]:
    """Each clip's terms of every score: the model's under `name`, and then the other rows'.

    `among` are all the clips that these are some of. Only the stochastic protocol reads them.
    """
    representation, model = dataset.representation, Row(name, "model")
    baselines = baseline_forecasts(
        clips.past[:, -dataset.seed_frames :], clips.truth.shape[1], representation.rate_columns()
    )
    forecasts, shares = {model: made.predictions}, {}
    if centres := made.centres:
        row = Row(f"{name}, {len(centres.futures)} centres of {centres.draws}", "model")
        forecasts[row], shares[row] = centres.futures, centres.shares
    for key, futures in made.oracles.items():
        forecasts[Row(f"{name} {key} (oracle)", "oracle")] = futures[None]
    forecasts |= {Row(key, "baseline"): futures[None] for key, futures in baselines.items()}
    scored = score(representation, clips.truth, list(forecasts.values()), spans)
    terms = dict(zip(forecasts, scored, strict=True))
    terms[model] |= {key: Ratio.mean(values) for key, values in made.measures.items()}
    for row, own in shares.items():
        # Centres are not trials of one experiment: they count by share, and have no deviation.
        terms[row] = {key: ratio.weighted(own) for key, ratio in terms[row].items()}
    for row, samples in forecasts.items():
        terms[row] |= _of_all_samples(dataset, clips, samples, shares.get(row), spans, among)
    return terms


def realism_terms(
    dataset: Dataset, action: str, clips: Clips, name: str, futures: Futures
) -> dict[Row, Ratios]:
    """Those of one future of each clip, and of two baselines. The truth's go in the model's row."""
    baselines = baseline_forecasts(
        clips.past, clips.truth.shape[1], dataset.representation.rate_columns()
    )
    model = Row(name, "model")
    forecasts = {model: futures} | {Row(key, "baseline"): baselines[key] for key in _IN_REALISM}
    realism = fit_realism(dataset, action)
    true, *scored = realism.scores(clips.past, clips.truth, list(forecasts.values()))
    terms = dict(zip(forecasts, scored, strict=True))
    terms[model] |= {f"{key}/truth": ratio for key, ratio in true.items()}
    return terms


def resampled(dataset: Dataset, places: Places, terms: Mapping[Row, Ratios]) -> Scores:
    """The scores on the clips and on their resamples, which are the same for every model."""
    counts = block_counts(places.takes, places.starts, dataset.seed_frames + dataset.max_frames)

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


def result_rows(scores: Scores) -> list[dict[str, Any]]:
    """The rows of results.json: means and deviations over trials, and intervals over clips."""
    zero_velocity = Row(ZERO_VELOCITY, "baseline")
    rows = []
    for whose, values in scores.items():
        row: dict[str, Any] = whose._asdict()
        row["scores"] = {key: float(v[:, 0].mean()) for key, v in values.items()}
        row["deviation"] = {
            key: float(v[:, 0].std(ddof=1)) for key, v in values.items() if len(v) > 1
        }
        row["interval"] = {key: interval(v) for key, v in _on_resamples(values).items()}
        if whose != zero_velocity:
            row["interval_minus_zero_velocity"] = paired_intervals(values, scores[zero_velocity])
        rows.append({key: value for key, value in row.items() if value})
    return rows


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
    dataset: Dataset,
    clips: Clips,
    samples: Trials,
    shares: Shares | None,
    spans: Spans,
    among: Clips | None,
) -> Ratios:
    """The scores that take a row's trials together."""
    representation = dataset.representation
    ratios: Ratios = {}
    if len(samples) > 1:
        ratios |= distribution_scores(representation, clips.truth, samples, shares, spans)
    if dataset.on_stochastic_protocol:
        ratios.setdefault("apd", Ratio.mean(np.zeros(len(clips.truth))))
        ratios |= displacement_scores(representation, clips, samples, among)
        ratios["cmd"] = cmd_terms(representation, clips.truth, samples, shares)
    elif shares is not None:
        ratios |= displacement_scores(representation, clips, samples, None)
    return ratios
