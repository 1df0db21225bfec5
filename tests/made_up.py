"""Results and scores of made-up forecasts."""

from vtln.data.dataset import Places
from vtln.evaluation.rows import Predictions, clip_terms, resampled
from vtln.evaluation.scoring import Spans
from vtln.runs.results import Results, ScoredData
from vtln.runs.scoring import Scoring


def results(rows=(), split="validation", protocol=None, counts=None, command="", **scoring):
    """A run with these rows, 7 parameters, and 9 seconds of training."""
    data = ScoredData("made-up", "made-up scores", True, split, protocol, "features", 25, [], [])
    model, costs = rows[0].name if rows else "", {"parameters": 7, "training_seconds": 9}
    return Results(
        model, data, Scoring(**scoring), 100, counts or {}, {}, list(rows), command=command, **costs
    )


def standard_spans(representation, truth):
    return Spans.standard(truth.shape[1], representation.fps)


def score_clips(dataset, clips, name, *predictions, **more):
    """Every row's scores of clips that are held at once, without realism."""
    spans = standard_spans(dataset.representation, clips.truth)
    among = clips if "mmade" in dataset.protocol.metrics else None
    terms = clip_terms(dataset, clips, name, Predictions(*predictions, **more), spans, among)
    return resampled(dataset, Places(clips.takes, clips.starts), terms)
