"""A finished run as the pages and the studies read it: its config with its results."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vtln.representations.interface import Representation
from vtln.runs.config import RunConfig, read_config, read_stored
from vtln.runs.results import Results, read_results


@dataclass(frozen=True)
class Run:
    folder: Path
    config: RunConfig
    results: Results

    @property
    def representation(self) -> Representation:
        return self.config.features.representation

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
