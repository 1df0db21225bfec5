"""A finished run as the pages and the studies read it: its config with its results."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from vtln.representations.interface import Representation
from vtln.runs.config import RunConfig, read_config, read_stored
from vtln.runs.forecasts import Forecasts, read_forecasts
from vtln.runs.results import Results, read_results


class Viewable(Protocol):
    """What a page needs of a scored model, whether it is a run or a user's function."""

    @property
    def results(self) -> Results: ...

    @property
    def representation(self) -> Representation: ...

    def forecasts(self, action: str, clips: int | None, samples: int) -> Forecasts:
        """The first clips (None for all that were kept), with the first samples of each."""


@dataclass(frozen=True)
class Run:
    folder: Path
    config: RunConfig
    results: Results

    @property
    def representation(self) -> Representation:
        return self.config.features.representation

    def forecasts(self, action: str, clips: int | None, samples: int) -> Forecasts:
        return read_forecasts(self.folder, action, clips, samples)

    def packages(self) -> dict[str, str]:
        """The versions of the packages that trained it."""
        return read_stored(self.folder).get("packages", {})


def read_run(folder: Path) -> Run:
    return Run(folder, read_config(folder), read_results(folder))


def read_runs(folders: Sequence[Path]) -> dict[str, Run]:
    """Runs by name: their models' names if those differ, else their folders' names, else paths."""
    runs = [read_run(folder) for folder in {each.resolve(): each for each in folders}.values()]
    for names in (
        [run.results["model"] for run in runs],
        [run.folder.resolve().name for run in runs],
    ):
        if len(set(names)) == len(runs):
            return dict(zip(names, runs, strict=True))
    return {str(run.folder): run for run in runs}
