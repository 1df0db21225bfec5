"""Train a GAN, and score many 1-second futures of each clip (Tables 1, 3 and 4 of Kundu et al.).

python -m experiments.stochastic --action walking --data h3.6m.zip
python -m experiments.stochastic --action all --model hp-gan --data h3.6m.zip
python -m experiments.stochastic --model vtln-diverse --data data_3d_humaneva15.npz

The first row is the error of a random sample. Rows marked as oracles have seen the true future.
On HumanEva-I, all windows are scored with 50 samples, beside the published rows, and --best_of and
--judge_steps are off unless given. --candidates 400 adds a row for 50 centres of 400 samples.
"""

from experiments import long_term
from vtln.cli.experiment import Experiment

EXPERIMENT = Experiment(
    "stochastic",
    __doc__,
    long_term.run,
    frames=25,
    defaults={"model": "bihmp-gan", "best_of": 1000, "judge_steps": 1000},
)

if __name__ == "__main__":
    EXPERIMENT.main()
