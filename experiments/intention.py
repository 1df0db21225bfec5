"""Train the symbolic-label model on all actions, and score 4 seconds (Tanke et al.).

python -m experiments.intention --data h3.6m.zip --clips 256     joint positions: Tables 2, 3 and 5
python -m experiments.intention --data h3.6m.zip --nopositions   Euler angles: Table 4

The labels are clusters, unless --labels names a CSV of your own. The row marked as an oracle is
given the true future's labels.
"""

from experiments import long_term
from vtln.cli.experiment import Experiment

EXPERIMENT = Experiment(
    "intention",
    __doc__,
    long_term.run,
    frames=100,
    defaults={"model": "intention", "action": "all", "positions": True, "details": True},
)

if __name__ == "__main__":
    EXPERIMENT.main()
