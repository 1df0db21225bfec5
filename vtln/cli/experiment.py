"""An experiment on a benchmark: flags in, a run folder and its tables out."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from absl import flags

from vtln.api.job import Job
from vtln.cli import training_flags
from vtln.cli.command import command_line, no_positionals, run_command
from vtln.cli.running import run_and_print
from vtln.data.corpus import Corpus
from vtln.data.labelled import with_labels
from vtln.data.loading import SPLITS, as_positions, load_benchmark
from vtln.errors import InputError
from vtln.models.registry import make_model
from vtln.training.config import Recipe


@dataclass(frozen=True)
class Experiment:
    """Trains a model, and scores `frames` frames.

    `defaults` are those of its flags. A model's setting among them overrides the presets.
    """

    name: str
    usage: str
    frames: int
    defaults: Mapping[str, Any] = field(default_factory=dict)

    def make_flags(self) -> flags.FlagValues:
        values = flags.FlagValues()
        flags.DEFINE_string("action", "walking", "An action of the data set, or all.", values)
        data = "Human3.6M or CMU, as a folder or zip. Else VTLN_DATA, else the synthetic sample."
        flags.DEFINE_string("data", None, data, values)
        split = "validation holds out subject 11 and never reads subject 5."
        flags.DEFINE_enum("split", "test", SPLITS, split, values, case_sensitive=False)
        flags.DEFINE_bool("positions", False, "Train on joint positions, not angles.", values)
        training_flags.define_training_flags(values)
        flags.DEFINE_alias("data_dir", "data", values)
        for name, value in self.defaults.items():
            values.set_default(name, value)
        return values

    def job(self, values: Any) -> Job:
        recipe = training_flags.recipe_from(values)
        scoring = training_flags.scoring_from(values)
        corpus = load_benchmark(data_path(values), values.action, values.split)
        corpus = as_positions(corpus) if values.positions else corpus
        corpus = corpus if values.labels is None else with_labels(corpus, values.labels)
        out = Path(values.out or Path("runs", self._folder_name(recipe, corpus))).expanduser()
        return Job(
            recipe, corpus, out, min(self.frames, corpus.max_frames), scoring, self.command(values)
        )

    def command(self, values: flags.FlagValues) -> str:
        return command_line(f"python -m experiments.{self.name}", values, training_flags.HOST_FLAGS)

    def main(self, arguments: list[str] | None = None) -> None:
        run_command(self.usage, self.make_flags(), self._run, arguments)

    def _run(self, values: Any, positionals: list[str]) -> None:
        no_positionals(positionals)
        job = self.job(values)
        training_flags.start_devices(values, job.recipe.model.batch_size)
        run_and_print(job, values.details)

    def _folder_name(self, recipe: Recipe, corpus: Corpus) -> str:
        usual = asdict(make_model(recipe.name, recipe.preset, {})) | dict(self.defaults)
        changed = [f"{k}={v}" for k, v in asdict(recipe.model).items() if v != usual[k]]
        if len(changed) > 3 or any("(" in change for change in changed):
            changed = [hashlib.sha256(str(changed).encode()).hexdigest()[:8]]
        action = corpus.actions[0] if len(corpus.actions) == 1 else "all"
        marks = [corpus.split] * (corpus.split != "test")
        marks += ["positions"] * (not corpus.layout.has_angles) + ["labels"] * bool(corpus.symbols)
        parts = [self.name, corpus.name, action, recipe.name, recipe.preset, *marks, *changed]
        return "-".join([*parts, f"seed{recipe.seed}"])


def data_path(values: Any) -> str | None:
    """`--data`, or else VTLN_DATA. An empty `--data`, as from an unset variable, is a mistake."""
    if values.data == "":
        raise InputError("--data is empty: name a folder or zip, or leave it out for the sample")
    if values.data is None and os.getenv("VTLN_DATA"):
        values["data"].parse(os.environ["VTLN_DATA"])  # So that the recorded command has it.
    return values.data
