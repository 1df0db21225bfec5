"""Train one model on all actions, 50 frames in and 10 out (Table 6 of the paper).

python -m experiments.short_term --model vgru-r1 --data h3.6m.zip
"""

from experiments import long_term
from vtln.cli.experiment import Experiment
from vtln.evaluation.published import SHORT_TERM_FRAMES

EXPERIMENT = Experiment(
    "short_term",
    __doc__,
    long_term.run,
    frames=SHORT_TERM_FRAMES,
    defaults={"action": "all", "horizon": SHORT_TERM_FRAMES},
)

if __name__ == "__main__":
    EXPERIMENT.main()
