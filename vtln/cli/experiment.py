"""An experiment on a benchmark: flags in, a run folder and its tables out."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from absl import flags

from vtln.api.job import Job, spec_for
from vtln.cli import training_flags
from vtln.cli.command import command_line, no_positionals, run_command
from vtln.cli.running import join_hosts
from vtln.data.benchmarks.loading import SPLITS, as_positions, load_benchmark
from vtln.data.benchmarks.stochastic import ALL, SAMPLES, is_stochastic_file
from vtln.data.dataset import SplitDataset
from vtln.data.frame_labels import with_labels
from vtln.errors import InputError
from vtln.evaluation.pipeline import Task
from vtln.formats.files import local_path
from vtln.models.registry import MODELS
from vtln.runs.names import default_folder
from vtln.runs.scoring import Scoring, scoring_for
from vtln.training import devices, hosts


@dataclass(frozen=True)
class Experiment:
    """A command that trains a model and scores it.

    Attributes:
        run: the experiment's steps, given the experiment and its parsed flags.
        frames: the length of the scored future, unless the protocol sets it.
        defaults: defaults of its flags. A model's setting among them overrides the presets.
    """

    name: str
    usage: str
    run: Callable[["Experiment", Any], None]
    frames: int
    defaults: Mapping[str, Any] = field(default_factory=dict)

    def make_flags(self) -> flags.FlagValues:
        values = flags.FlagValues()
        flags.DEFINE_string("action", "walking", "An action of the data set, or all.", values)
        data = (
            "Human3.6M or CMU as a folder or zip, or data_3d_humaneva15.npz, of which all windows"
            f" are scored with {SAMPLES} trials. Else VTLN_DATA, else the synthetic sample."
        )
        flags.DEFINE_string("data", None, data, values)
        split = "validation scores held-out training data, such as subject 11, and no test data."
        flags.DEFINE_enum("split", "test", SPLITS, split, values, case_sensitive=False)
        flags.DEFINE_bool("positions", False, "Train on joint positions, not angles.", values)
        training_flags.define_training_flags(values)
        _set_defaults(values, self.defaults)
        return values

    def load(self, values: Any) -> Job:
        """The data, the settings and the run folder that the flags name. Sets up the devices."""
        path = data_path(values)
        if is_stochastic_file(path):
            values.set_default("action", ALL)  # Its takes have no actions to choose from.
        spec = training_flags.spec_from(values)
        join_hosts(values)
        with hosts.together():
            dataset = load_benchmark(path, values.action, values.split)
            dataset = as_positions(dataset) if values.positions else dataset
            dataset = dataset if values.labels is None else with_labels(dataset, values.labels)
            task = self._task(dataset, training_flags.given_scoring(values))
            if (protocol := dataset.protocol).sets_lengths:
                _set_defaults(values, {"seed_frames": protocol.past, "horizon": protocol.future})
            if spec.preset == "cpu":
                _set_defaults(values, MODELS[spec.name].by_protocol.get(protocol.name or "", {}))
            spec = training_flags.spec_from(values)
        # The experiment's own defaults are not given: like a preset's, they may change.
        given = [name for name in training_flags.given_settings(values) if values[name].present]
        out = local_path(values.out or default_folder(self.name, dataset, spec, given))
        spec = spec_for(out, spec, given)
        devices.configure(spec.model.batch_size, values.cpu_devices)
        return Job(spec, task, out, self.command(values))

    def _task(self, dataset: SplitDataset, given: Mapping[str, Any]) -> Task:
        """Where the experiment and the protocol both have a default, the protocol's holds."""
        protocol = dataset.protocol
        own = {f.name: self.defaults[f.name] for f in fields(Scoring) if f.name in self.defaults}
        frames = protocol.future if protocol.sets_lengths else min(self.frames, protocol.future)
        return Task(dataset, frames, scoring_for(dataset, given, {**own, **protocol.defaults}))

    def command(self, values: flags.FlagValues) -> str:
        return command_line(f"python -m experiments.{self.name}", values, training_flags.HOST_FLAGS)

    def main(self, arguments: list[str] | None = None) -> None:
        run_command(self.usage, self.make_flags(), self._run, arguments)

    def _run(self, values: Any, positionals: list[str]) -> None:
        no_positionals(positionals)
        self.run(self, values)


def _set_defaults(values: flags.FlagValues, defaults: Mapping[str, Any]) -> None:
    """A flag that was given keeps its value."""
    for name, value in defaults.items():
        values.set_default(name, value)


def data_path(values: Any) -> str | None:
    """`--data`, or else VTLN_DATA. An empty `--data`, as from an unset variable, is a mistake."""
    if values.data == "":
        raise InputError("--data is empty: name a folder or zip, or leave it out for the sample")
    if values.data is None and os.getenv("VTLN_DATA"):
        values["data"].parse(os.environ["VTLN_DATA"])  # So that the recorded command has it.
    return values.data
