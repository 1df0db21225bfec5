"""The command line of sweeps and ablations: flags with several values make a grid of runs."""

import os
import sys
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from absl import flags

from vtln.cli.command import command_line, given, no_positionals, parse, run_command
from vtln.cli.experiment import Experiment
from vtln.errors import InputError
from vtln.formats.files import local_path, write_atomic
from vtln.report.terminal import print_tables
from vtln.report.units import any_of, units_of
from vtln.runs.config import read_config
from vtln.studies.sweep import grid
from vtln.studies.sweep.grid import GridPoint
from vtln.studies.sweep.page import sweep_page
from vtln.studies.sweep.processes import run_points
from vtln.studies.sweep.summary import summarise, summary_csv, summary_latex, summary_table

_OWN_FLAGS = ("experiment", "out", "slice", "rank_by", "variant")
_PATHS = ("data", "labels", "validation", "test", "init_from")
# Their commas separate the parts of one value.
_LISTS = ("horizons", "axes", "ignore")
_ONE_HOST = ("coordinator", "processes", "process_id")


class Study(NamedTuple):
    """An experiment to sweep. For an ablation, `variants(model)` gives each variant's flags.

    Those `on_request` run only when --variant names them.
    """

    experiment: Experiment
    variants: Callable[[str], Mapping[str, Mapping[str, str]]] | None = None
    on_request: Collection[str] = ()


def sweep_main(
    name: str, usage: str, studies: Mapping[str, Study], arguments: list[str] | None = None
) -> None:
    def defaults(values: Any) -> Mapping[str, Any]:
        return studies[values.experiment].experiment.defaults

    run_command(usage, _flags(name, studies), partial(_sweep, name, studies), arguments, defaults)


def _flags(name: str, studies: Mapping[str, Study]) -> flags.FlagValues:
    values = flags.FlagValues()
    flags.DEFINE_enum(
        "experiment", next(iter(studies)), list(studies), f"One of {', '.join(studies)}.", values
    )
    flags.DEFINE_string("out", f"runs/{name}", "The folder of the runs and their summary.", values)
    flags.DEFINE_string("slice", None, "I/N: run only part I of N, counted from 0.", values)
    rank_by = "The score to rank by, such as angle_error/400. NPSS power unless set."
    flags.DEFINE_string("rank_by", None, rank_by, values)
    flags.DEFINE_string("variant", None, "Only these variants of an ablation.", values)
    # Experiments differ in their defaults, and not in their flags.
    inner = next(iter(studies.values())).experiment.make_flags()
    inner.set_default("split", "validation")
    for key in [key for key in inner if key not in (*values, *_ONE_HOST)]:
        flag = inner[key]
        if flag.name != key:  # An alias.
            values[key] = values[flag.name]
            continue
        # Values stay text here, and the experiment's own flags parse them one by one.
        text: tuple[Any, Any] = flags.ArgumentParser(), flags.ArgumentSerializer()
        values[key] = flags.Flag(*text, key, None, flag.help, boolean=flag.boolean)
        values[key].default = flag.default
    return values


def _sweep(name: str, studies: Mapping[str, Study], values: Any, positionals: list[str]) -> None:
    no_positionals(positionals)
    study, out = studies[values.experiment], local_path(values.out)
    points = _points(study, values, out)
    points = grid.sliced(points, values.slice) if values.slice else points
    commands = [_command(study.experiment, point) for point in points]
    finished, failed = run_points(f"experiments.{study.experiment.name}", points, commands)
    for label, reason in failed.items():
        print(f"Failed: {label}: {reason}")
    if finished:
        configs = [read_config(point.folder) for point, _ in finished]
        units = any_of([units_of(config.features.representation) for config in configs])
        scored = [(point.varied, results) for point, results in finished]
        summary = summarise(scored, values.rank_by, units)
        print_tables([summary_table(summary)])
        if values.slice:  # Slices run side by side, and none of them knows the whole.
            print(f"\nThis is slice {values.slice} alone. For the summary, repeat without --slice.")
        else:
            runs = {point.label: point.folder for point, _ in finished}
            command = command_line(f"python -m experiments.{name}", values)
            page = sweep_page(f"Sweep of {values.experiment}", command, summary, runs, failed, out)
            files = {"tex": summary_latex(summary), "csv": summary_csv(summary), "html": page}
            print()
            for suffix, content in files.items():
                write_atomic(out / f"sweep.{suffix}", content, overwrite=True)
                print(out / f"sweep.{suffix}")
    if failed:
        sys.exit(1)


def _points(study: Study, values: Any, out: Path) -> list[GridPoint]:
    axes = {"split": ["validation"]}
    if data := os.getenv("VTLN_DATA"):
        axes["data"] = [data]
    for flag in given(values):
        text = str(flag.value)
        is_one_path = flag.name in _PATHS and os.path.exists(local_path(text))
        parts = (
            [text]
            if is_one_path or flag.name in _LISTS
            else [part.strip() for part in text.split(",")]
        )
        axes[flag.name] = list(dict.fromkeys(parts))
    for name in _PATHS:
        for path in axes.get(name, ()):
            local_path(path)  # A URL stops the sweep before its first run.
    chosen = axes.get("variant")
    axes = {name: parts for name, parts in axes.items() if name not in _OWN_FLAGS}
    points = []
    for choice in grid.combinations(axes):
        varied = {name: value for name, value in choice.items() if len(axes[name]) > 1}
        model = choice.get("model", study.experiment.defaults.get("model", "vtln"))
        variants = study.variants(model) if study.variants else {"": {}}
        for variant in chosen or [each for each in variants if each not in study.on_request]:
            if variant not in variants:
                known = ", ".join(variants) or "none: leave --variant out"
                raise InputError(f"there is no variant {variant!r}; the variants are {known}")
            settings = choice | dict(variants[variant])
            folder = out / grid.folder_name(
                study.experiment.name, {"model": model} | settings, varied
            )
            points.append(
                GridPoint(varied | ({"variant": variant} if variant else {}), settings, folder)
            )
    return points


def _command(experiment: Experiment, point: GridPoint) -> str:
    """The command that the run records. A value that no flag takes stops the sweep here."""
    values = experiment.make_flags()
    parse(values, point.arguments)
    return experiment.command(values)
