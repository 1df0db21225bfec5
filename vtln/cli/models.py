"""List every model, with its paper and its number of parameters at each preset.

vtln models

The counts are for one action of Human3.6M's 54 features.
"""

from absl import flags

from vtln.cli.command import no_positionals, run_command
from vtln.data.benchmarks.loading import load_benchmark
from vtln.models.registry import MODELS, PRESETS
from vtln.representations.features import fit_features
from vtln.runs.trained import parameter_count, parameter_shapes


def main(arguments: list[str]) -> None:
    run_command(__doc__, flags.FlagValues(), _list_models, arguments)


def _list_models(values: flags.FlagValues, positionals: list[str]) -> None:
    no_positionals(positionals)
    sample = load_benchmark(None, "walking")  # It has the channels of Human3.6M.
    features = fit_features(
        sample.representation, sample.actions, [take.columns for take in sample.train]
    )
    line = "{:<24}{:<28}{:>12}{:>14}".format
    print(line("model", "source", *(f"{preset} preset" for preset in PRESETS)))
    for name, entry in MODELS.items():
        shapes = (parameter_shapes(getattr(entry, preset), features) for preset in PRESETS)
        counts = map(parameter_count, shapes)
        print(line(name, entry.source, *(f"{count:,}" for count in counts)))
        print(f"  {entry.summary}")
    print(f"\nParameters for one action of {features.size} features.")
