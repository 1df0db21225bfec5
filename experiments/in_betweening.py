"""Score the pretrained model's in-betweens on LAFAN1, with L2Q, L2P and NPSS (Harvey et al. 2020).

python -m experiments.in_betweening --data lafan1.zip
python -m experiments.in_betweening --data lafan1.zip --run RUN

Published rows are shown only for the test split of all 77 files.
"""

from typing import Any

from absl import flags

from vtln.api.in_betweening import evaluate_in_betweens
from vtln.cli.command import no_positionals, run_command
from vtln.data.benchmarks.loading import SPLITS
from vtln.errors import InputError


def main(arguments: list[str] | None = None) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("data", None, "LAFAN1's folder or zip.", values)
    flags.DEFINE_string("run", None, "A fine-tuned run, in place of the pretrained model.", values)
    split = "test scores subject 5, and validation subjects 1 to 4."
    flags.DEFINE_enum("split", "test", SPLITS, split, values)
    run_command(__doc__, values, _run, arguments)


def _run(values: Any, arguments: list[str]) -> None:
    no_positionals(arguments)
    if not values.data:
        raise InputError("this needs your own copy of LAFAN1: name its folder or zip with --data")
    print(evaluate_in_betweens(values.run, values.data, split=values.split))


if __name__ == "__main__":
    main()
