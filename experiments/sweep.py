"""Run an experiment for every combination of flag values, and rank the settings.

python -m experiments.sweep --action walking,eating --learning_rate 2e-3,4e-3 --seed 0,1,2

Any of the experiment's flags takes values separated by commas. Runs are scored on the validation
subject unless --split test is given. Finished runs are skipped.
"""

from experiments import ablation, intention, long_term, short_term, stochastic
from vtln.cli.sweep import Study, sweep_main

STUDIES = {
    "long_term": Study(long_term.EXPERIMENT),
    "short_term": Study(short_term.EXPERIMENT),
    "stochastic": Study(stochastic.EXPERIMENT),
    "intention": Study(intention.EXPERIMENT),
    "ablation": ablation.STUDIES["long_term"],
}

if __name__ == "__main__":
    sweep_main("sweep", __doc__, STUDIES)
