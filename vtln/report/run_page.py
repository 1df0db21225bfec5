"""report.html: one run, made from its folder, or the scores of any other model."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from vtln.data.dataset import ALL_CLIPS
from vtln.errors import InputError
from vtln.formats.files import write_atomic
from vtln.report import plots
from vtln.report.charts import Chart
from vtln.report.findings import ONE_FUTURE, verdict
from vtln.report.tables import (
    Table,
    baselines_note,
    flag_text,
    meanings,
    row_groups,
    row_notes,
    scores_of,
    tables_of,
)
from vtln.report.units import units_of
from vtln.runs.config import read_stored
from vtln.runs.finished import Run, Viewable, read_run
from vtln.runs.forecasts import Forecasts
from vtln.runs.history import read_history
from vtln.runs.results import REPORT, ResultRow, Results
from vtln.viewer.pages import render
from vtln.viewer.player import player_data
from vtln.viewer.portraits import label_colours, portraits
from vtln.viewer.runs import (
    PAST_SECONDS,
    WATCHED_BASELINES,
    as_clips,
    baselines_to_watch,
    why_undrawable,
)

# These keep a page under 5 MB, and its making to seconds.
PAGE_CLIPS, PAGE_SAMPLES = 32, 5
_ACTIONS, _PLAYER_CLIPS = 20, 8
_FIGURES, _COORDINATES, _PLAYER_BYTES = 170, 2_500_000, 3_000_000
_SCORING = ("clips", "trials", "moving_joints", "up_to_horizon")


class _Section(NamedTuple):
    """One action, or their mean. `details` are the tables that `--details` adds."""

    name: str
    tables: list[Table]
    details: list[Table]
    sources: dict[str, list[str]]
    notes: list[str]
    errors: list[Chart]
    spread: list[Chart]
    spectra: list[Chart]


def write_report(folder: Path, baseline_past: int | None = None) -> Path:
    """Write a finished run's page into its folder, in place of an earlier one.

    `baseline_past` is how many frames the baselines saw, which may be fewer than the model read.
    """
    write_atomic(folder / REPORT, run_page(read_run(folder), baseline_past), overwrite=True)
    return folder / REPORT


def run_page(run: Run, baseline_past: int | None = None) -> str:
    spec = run.config.spec
    settings = {"model": spec.name, "preset": spec.preset, "seed": spec.seed} | asdict(spec.model)
    settings["temperature"] = run.results.scoring.temperature
    packages = read_stored(run.folder).get("packages", {})
    losses = plots.loss_charts(read_history(run.folder), units_of(run.representation))
    advice = ONE_FUTURE if spec.model.one_future else ""
    return scores_page(run, settings, packages, losses, baseline_past, advice)


def scores_page(
    run: Viewable,
    settings: dict[str, Any],
    packages: dict[str, str],
    losses: list[Chart] | None,
    baseline_past: int | None = None,
    advice: str = "",
) -> str:
    """`losses` is None for a model that was not trained here."""
    results = run.results
    actions = list(results.actions)
    clips, samples = _player_size(run, len(actions[:_ACTIONS]))
    forecasts = {name: run.forecasts(name, PAGE_CLIPS, samples) for name in actions[:_ACTIONS]}
    groups = row_groups(results)
    names = sorted(groups, key=lambda name: name in actions)  # The mean goes first.
    sections = [
        _section(run, name, groups[name], forecasts.get(name), full=i <= _ACTIONS)
        for i, name in enumerate(names)
    ]
    subject = actions[0] if len(actions) == 1 else f"{len(actions)} actions"
    scoring = {name: getattr(results.scoring, name) for name in _SCORING}
    return render(
        "report/templates/report.html",
        title=f"{results.model}: {subject}",
        note=_summary(results),
        results=results,
        verdict=verdict(results, units_of(run.representation)),
        advice=advice,
        baselines=baselines_note(scores_of(results.mean, "baseline")),
        **_player(run, forecasts, clips, samples, baseline_past),
        galleries={
            title: portraits(run.representation, poses, label_colours(results.labels))
            for title, poses in results.poses.items()
            if not why_undrawable(run)
        },
        sections=sections,
        meanings=meanings(sections[0].tables + sections[0].details),
        drawn_actions=len(forecasts),
        spectrum_clips=min(_clip_count(results), PAGE_CLIPS),
        clip_count=_clip_count(results),
        losses=losses,
        settings={name: flag_text(value) for name, value in (settings | scoring).items()},
        packages=packages,
    )


def _clip_count(results: Results) -> int:
    """The clips of the action that has the most."""
    return max(results.clip_counts.values())


def _player_size(run: Viewable, actions: int) -> tuple[int, int]:
    """How many clips of each action the player gets, and how many samples of each."""
    frames = run.results.frames + PAST_SECONDS * run.representation.fps
    size = 3 * frames * (len(run.representation.skeleton.names) + 1)
    figures = int(min(_FIGURES, _COORDINATES / size)) // actions
    others = 1 + len(WATCHED_BASELINES)  # The truth is a figure too.
    samples = max(1, min(run.results.scoring.trials, PAGE_SAMPLES, figures // 2 - others))
    clips = min(_clip_count(run.results), _PLAYER_CLIPS, figures // (others + samples))
    return max(1, clips), samples


def _player(
    run: Viewable,
    forecasts: dict[str, Forecasts],
    clips: int,
    samples: int,
    baseline_past: int | None,
) -> dict[str, Any]:
    """The player's data and a line on what it leaves out, or else the reason for no player."""
    results = run.results
    if lack := why_undrawable(run):
        return dict(clips=None, remark=f"This run has no player, as {lack}.")
    model, watched = results.model, []
    for action, each in forecasts.items():
        own = each.first(clips)
        baselines = baselines_to_watch(run, own, baseline_past)
        watched += as_clips({model: run}, action, {model: own} | baselines)
    try:
        data = player_data(watched)
    except InputError as error:
        return dict(clips=None, remark=f"This run has no player: {error}.")
    count = len(watched)
    while sum(len(clip["points"]) for clip in data["clips"]) > _PLAYER_BYTES:
        data["clips"].pop()
    if not data["clips"]:
        return dict(clips=None, remark="These clips are too large for this page: use vtln view.")
    limits = {"clips": (clips, _clip_count(results)), "samples": (samples, results.scoring.trials)}
    cuts = [
        f"the first {n} of {total:,} {what}" for what, (n, total) in limits.items() if n < total
    ]
    if results.scoring.clips == ALL_CLIPS and clips < _clip_count(results):
        cuts[0] = f"{clips} of the windows"  # Their number differs between actions.
    of_each = " of each action" if len(forecasts) > 1 else ""
    remark = f"The player holds {' and '.join(cuts)}{of_each}. " if cuts else ""
    if len(data["clips"]) < count:
        remark += f"It ends at {data['clips'][-1]['name']}, to keep this page small. "
    return dict(clips=data, remark=f"{remark}The scores use them all." if remark else "")


def _section(
    run: Viewable, name: str, rows: list[ResultRow], forecasts: Forecasts | None, full: bool
) -> _Section:
    model, units = run.results.model, units_of(run.representation)
    tables = tables_of(run.results, name, units=units)
    sources: dict[str, list[str]] = {}
    for row in rows:
        if row.source:
            sources.setdefault(row.source, []).append(row.name)
    if not full:
        return _Section(name, tables, [], sources, row_notes(rows, tables), [], [], [])
    details = tables_of(run.results, name, details=True, units=units)
    models = scores_of(rows, "model") | scores_of(rows, "oracle")
    remark = "the mean up to each horizon" if run.results.scoring.up_to_horizon else ""
    errors = plots.error_charts(models, scores_of(rows, "baseline"), remark, units)
    spread = plots.spread_charts(scores_of(rows, "model"), units)
    spectra = []
    if forecasts:
        spectra = plots.spectrum_charts(
            run.representation, forecasts.truth, forecasts.prediction[0], model
        )
    main, more = details[: len(tables)], details[len(tables) :]
    return _Section(name, main, more, sources, row_notes(rows, details), errors, spread, spectra)


def _summary(results: Results) -> str:
    title, seconds = results.data.title, results.training_seconds
    parts = [f"{results.frames / results.data.fps:.3g} s forecasts on {title}"]
    if results.parameters is not None:
        parts.append(f"{results.parameters:,} parameters")
    if seconds is not None:
        duration = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
        parts.append(f"trained in {duration}")
    return " \u00b7 ".join(parts)
