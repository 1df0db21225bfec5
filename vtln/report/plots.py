"""The charts of a run: error against horizon, the samples' spread, spectra and losses."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.report.charts import Chart, Look, Series, chart, look
from vtln.report.tables import BASELINES, BY_HORIZON, row_name, unit_of
from vtln.report.units import ANY_UNITS, Units
from vtln.representations.interface import Representation
from vtln.runs.history import HistoryRow

ScoresByKey = Mapping[str, float]

_CHANNELS = 6
_LOSS_POINTS = 150
_NOT_TERMS = ("step", "stage", "seconds", "loss", "gradient_norm")
# A smaller share of a channel's power is drawn as this one.
_FLOOR = 1e-8
_GREYS = [("text", "dashed"), ("past", "dotted"), ("grid", "solid"), ("truth", "dashed")]
_BASELINE_LOOKS = dict(zip(BASELINES, [*_GREYS, ("text", "solid")], strict=True))


class Trace(NamedTuple):
    """One run's history, with the name and the look of its lines."""

    label: str
    history: Sequence[HistoryRow]
    look: Look


def error_charts(
    models: Mapping[str, ScoresByKey],
    baselines: Mapping[str, ScoresByKey],
    remark: str = "",
    units: Units = ANY_UNITS,
    looks: Mapping[str, Look] | None = None,
) -> list[Chart]:
    """A chart for each score by horizon. Without `looks`, the models get theirs in order."""
    looks = looks or {name: look(i) for i, name in enumerate(models)}
    styled = [(name, scores, *looks[name], True) for name, scores in models.items()]
    styled += [
        (row_name(name, "baseline"), scores, *_BASELINE_LOOKS.get(name, _GREYS[0]), False)
        for name, scores in baselines.items()
    ]
    charts = []
    for metric, title in BY_HORIZON.items():
        series = [
            Series(name, *curve, colour, pattern, marked)
            for name, scores, colour, pattern, marked in styled
            if (curve := _by_horizon(scores, metric))
        ]
        if series:
            charts.append(
                chart(title, series, "horizon (ms)", remark, y_label=unit_of(title, units))
            )
    return charts


def spread_charts(models: Mapping[str, ScoresByKey], units: Units = ANY_UNITS) -> list[Chart]:
    """Whether the samples' spread is honest: against their error, and as coverage against 90%."""
    sizes, coverages = [], []
    for i, (name, scores) in enumerate(models.items()):
        spread, error, coverage = (
            _by_horizon(scores, metric)
            for metric in ("rms_spread", "rms_error_of_mean", "coverage")
        )
        if spread and error and coverage:
            colour, _ = look(i)
            sizes.append(Series(f"{name}: spread", *spread, colour, marked=True))
            sizes.append(Series(f"{name}: error of the mean", *error, colour, "dashed"))
            times, shares = coverage
            coverages.append(Series(name, times, np.multiply(shares, 100), colour, marked=True))
    if not sizes:
        return []
    honest = Series("honest: 90%", [0, max(times)], [90, 90], "text", "dashed")
    return [
        chart("Spread and error", sizes, "horizon (ms)", "RMS", y_label=units.length),
        chart(
            "Coverage",
            [*coverages, honest],
            "horizon (ms)",
            "truth inside the samples' 90% range",
            y_label="%",
        ),
    ]


def spectrum_charts(
    representation: Representation,
    truth: Float[np.ndarray, "clips frames columns"],
    forecast: Float[np.ndarray, "clips frames columns"],
    name: str,
) -> list[Chart]:
    """The normalised spectra of the channels that weigh most in NPSS, averaged over clips."""
    true, predicted = (representation.scored(np.array(each, float)) for each in (truth, forecast))
    # By Parseval's theorem a channel's total power is proportional to its sum of squares.
    weights = (true**2).sum(axis=(0, 1))
    hertz = np.fft.rfftfreq(true.shape[1], 1 / representation.fps)
    names = representation.scored_names()
    return [
        chart(
            names[channel],
            [
                Series("Truth", hertz, mean_spectrum(true[..., channel]), "truth"),
                Series(name, hertz, mean_spectrum(predicted[..., channel]), *look(0)),
            ],
            "frequency (Hz)",
            f"{weights[channel] / weights.sum():.1%} of the weight",
            log=True,
        )
        for channel in np.argsort(-weights, kind="stable")[:_CHANNELS]
        if weights[channel] > 0
    ]


def mean_spectrum(clips: Float[np.ndarray, "clips frames"]) -> Float[np.ndarray, " frequencies"]:
    """The share of a clip's power at each frequency, positive or negative, averaged over clips."""
    power = abs(np.fft.rfft(clips)) ** 2
    power[:, 1 : (clips.shape[1] + 1) // 2] *= 2
    total = power.sum(axis=1, keepdims=True)
    return np.maximum((power / np.where(total == 0, 1, total)).mean(axis=0), _FLOOR)


def loss_charts(history: Sequence[HistoryRow], units: Units = ANY_UNITS) -> list[Chart]:
    """The validation scores, and for each stage the loss with its terms and the gradient norm."""
    charts = []
    stages = _stages(history)
    for stage, rows in stages.items():
        others = {*_NOT_TERMS, *_validated(rows)}
        terms = ["loss", *(name for name in rows[0] if name not in others)]
        for title, names in {"Loss": terms, "Gradient norm": ["gradient_norm"]}.items():
            series = [
                Series(name.replace("_", " "), *_curve(rows, name), *look(i))
                for i, name in enumerate(names)
            ]
            charts.append(chart(title, series, "step", stage if len(stages) > 1 else "", log=True))
    return _validation_charts([Trace("", history, look(0))], units) + charts


def compared_loss_charts(traces: Sequence[Trace], remark: str, units: Units) -> list[Chart]:
    """For each stage, the loss of every run that has it."""
    series: dict[str, list[Series]] = {}
    for label, history, style in traces:
        for stage, rows in _stages(history).items():
            series.setdefault(stage, []).append(Series(label, *_curve(rows, "loss"), *style))
    charts = _validation_charts(traces, units) + [
        chart("Loss", lines, "step", stage if len(series) > 1 else "", log=True)
        for stage, lines in series.items()
    ]
    return [each._replace(remark=", ".join(filter(None, [remark, each.remark]))) for each in charts]


def _validation_charts(traces: Sequence[Trace], units: Units) -> list[Chart]:
    """A chart for each validation score, with a line for each run that has it."""
    series: dict[str, list[Series]] = {}
    for label, history, style in traces:
        for name in _validated(history):
            rows, title = [row for row in history if name in row], name.replace("_", " ")
            line = Series(label or title, *_curve(rows, name), *style, marked=len(rows) < 30)
            series.setdefault(title.capitalize().replace("npss", "NPSS"), []).append(line)
    return [
        chart(
            title, lines, "step", "lower is better", y_label="" if "NPSS" in title else units.length
        )
        for title, lines in series.items()
    ]


def _validated(history: Sequence[HistoryRow]) -> list[str]:
    names = (name for row in history for name in row if name.startswith("validation"))
    return list(dict.fromkeys(names))


def _by_horizon(scores: ScoresByKey, metric: str) -> tuple[list[int], list[float]] | None:
    """A metric's horizons in milliseconds and its values, if the row has it."""
    keys = [key for key in scores if key.startswith(f"{metric}/")]
    times = [int(key.partition("/")[2]) for key in keys]
    return (times, [scores[key] for key in keys]) if keys else None


def _stages(history: Sequence[HistoryRow]) -> dict[str, list[HistoryRow]]:
    stages: dict[str, list[HistoryRow]] = {}
    for row in history:
        stages.setdefault(row.get("stage", ""), []).append(row)
    return stages


def _curve(rows: Sequence[HistoryRow], name: str) -> tuple[np.ndarray, np.ndarray]:
    """Steps and values. A long history is averaged over stretches of steps."""
    points = np.array([(row["step"], row.get(name, np.nan)) for row in rows])
    stretches = np.array_split(points, min(len(points), _LOSS_POINTS))
    steps, values = np.transpose([(each[-1, 0], each[:, 1].mean()) for each in stretches])
    return steps, values
