"""An experiment: flags in, a run folder and its tables out."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from absl import flags

from vtln.api.fine_tuning import with_first_settings
from vtln.api.job import Job, spec_for, start_of
from vtln.api.loading import CUSTOM_OPTIONS, load_custom, load_standard, names_benchmark, title_of
from vtln.api.training import custom_spec
from vtln.cli import training_flags
from vtln.cli.command import command_line, given_values, no_positionals, run_command
from vtln.cli.running import join_hosts
from vtln.data.benchmarks.loading import SPLITS, action_names, as_positions
from vtln.data.benchmarks.stochastic import ALL, SAMPLES, is_stochastic_file
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError
from vtln.evaluation.pipeline import Task, make_task
from vtln.formats.files import local_path
from vtln.models.registry import MODELS
from vtln.runs.config import RunSpec
from vtln.runs.names import default_folder
from vtln.runs.scoring import Scoring
from vtln.runs.validation import Validation
from vtln.training import devices, hosts

logger = logging.getLogger(__name__)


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
        flags.DEFINE_string(
            "action", "walking", "An action, several between commas, or all.", values
        )
        data = (
            "Human3.6M or CMU as a folder or zip, or data_3d_humaneva15.npz, of which all windows"
            f" are scored with {SAMPLES} trials; or captures of your own."
            " Else VTLN_DATA, else the synthetic sample."
        )
        flags.DEFINE_string("data", None, data, values)
        split = "validation scores held-out training data, such as subject 11, and no test data."
        flags.DEFINE_enum("split", "test", SPLITS, split, values, case_sensitive=False)
        flags.DEFINE_bool("positions", False, "Train on joint positions, not angles.", values)
        training_flags.define_custom_flags(values)
        training_flags.define_training_flags(values)
        _set_defaults(values, self.defaults)
        return values

    def load(self, values: Any) -> Job:
        """The data, the settings and the run folder that the flags name. Sets up the devices."""
        path, options = data_path(values), training_flags.given_custom(values)
        named_out = local_path(values.out) if values.out else None
        join_hosts(values)
        start = start_of(values.init_from, named_out)
        spec = training_flags.spec_from(values, start)
        with hosts.together():
            is_custom = not (is_stochastic_file(path) or names_benchmark(path))
        if is_custom or is_stochastic_file(path):
            values.set_default("action", ALL)
        if is_custom:
            dataset = _custom_dataset(
                values, named_out, options | {"basis": start and start.features}
            )
        with hosts.together():
            if not is_custom:
                dataset = load_standard(
                    path, values.action, values.split, values.positions, values.labels, options
                )
            task = self._task(dataset, training_flags.given_scoring(values))
            if (protocol := dataset.protocol).sets_lengths:
                _set_defaults(values, {"seed_frames": protocol.past, "horizon": protocol.future})
            if spec.preset == "cpu":
                _set_defaults(values, MODELS[spec.name].by_protocol.get(protocol.name or "", {}))
            spec = training_flags.spec_from(values)
        # The experiment's own defaults are not given: like a preset's, they may change.
        given = [name for name in training_flags.given_settings(values) if values[name].present]
        more = _further_identity(values, spec, is_custom)
        out = named_out or local_path(default_folder(self.name, dataset, spec, given, more))
        if is_custom:
            spec, most_frames = custom_spec(spec, given, dataset, out, start), self.frames
        else:
            spec = spec_for(out, with_first_settings(spec, given, start), given)
            most_frames = task.frames
        devices.configure(spec.model.batch_size, values.cpu_devices)
        return Job(spec, task, out, self.command(values), most_frames, start, values.tensorboard)

    def _task(self, dataset: SplitDataset, given: Mapping[str, Any]) -> Task:
        """Where the experiment and the protocol both have a default, the protocol's holds."""
        protocol = dataset.protocol
        own = {f.name: self.defaults[f.name] for f in fields(Scoring) if f.name in self.defaults}
        frames = protocol.future if protocol.sets_lengths else min(self.frames, protocol.future)
        return make_task(dataset, frames, given, {**own, **protocol.defaults})

    def command(self, values: flags.FlagValues) -> str:
        return command_line(f"python -m experiments.{self.name}", values, training_flags.HOST_FLAGS)

    def main(self, arguments: list[str] | None = None) -> None:
        run_command(self.usage, self.make_flags(), self._run, arguments)

    def _run(self, values: Any, positionals: list[str]) -> None:
        no_positionals(positionals)
        self.run(self, values)


def _custom_dataset(values: Any, out: Path | None, options: dict[str, Any]) -> SplitDataset:
    logger.info("%s is no benchmark, so it is read as captures of your own", values.data)
    options |= given_values(values, ["split"]) | {"action": values.action, "labels": values.labels}
    dataset = load_custom(values.data, title_of(values.data), out, **options)
    return as_positions(dataset) if values["positions"].present and values.positions else dataset


def _further_identity(values: Any, spec: RunSpec, is_custom: bool) -> list[str]:
    """The flags that make another run, besides those that a default folder's name spells out."""
    names = ["init_from"]
    if is_custom:
        names += ["data", "validation", "test", *CUSTOM_OPTIONS]
    if len(action_names(values.action)) > 1:
        names.append("action")
    if spec.validation.decides:
        names += [field.name for field in fields(Validation)]
    return [f"{name}={value}" for name, value in given_values(values, names).items()]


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
