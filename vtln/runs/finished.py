"""A finished run as the pages and the studies read it: its config with its results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from vtln.representations.interface import Representation
from vtln.runs.config import RunConfig, read_config
from vtln.runs.forecasts import Forecasts, read_forecasts
from vtln.runs.results import Results, read_results


@dataclass(frozen=True)
class Viewable:
    """What a page needs of a scored model, whether it is a run or a user's function.

    `forecasts(action, clips, samples)` gives the first clips (None for all) and samples.
    """

    results: Results
    representation: Representation
    forecasts: Callable[[str, int | None, int], Forecasts]


@dataclass(frozen=True)
class Run(Viewable):
    folder: Path
    config: RunConfig


def read_run(folder: Path) -> Run:
    config, forecasts = read_config(folder), partial(read_forecasts, folder)
    return Run(read_results(folder), config.features.representation, forecasts, folder, config)


def read_runs(folders: Sequence[Path]) -> dict[str, Run]:
    """Runs by name: their models' names if those differ, else their folders' names, else paths."""
    runs = [read_run(folder) for folder in {each.resolve(): each for each in folders}.values()]
    for names in (
        [run.results.model for run in runs],
        [run.folder.resolve().name for run in runs],
    ):
        if len(set(names)) == len(runs):
            return dict(zip(names, runs, strict=True))
    return {str(run.folder): run for run in runs}
