"""Train a model, and score its 4-second forecasts with NPSS (Tables 4, 5 and 7 of the paper).

python -m experiments.long_term --action walking --data h3.6m.zip

The same command again resumes an unfinished run, and only re-scores a finished one.
A model setting that no flag sets comes from --model and --preset.
"""

from vtln.cli.experiment import Experiment

EXPERIMENT = Experiment("long_term", __doc__, frames=100)

if __name__ == "__main__":
    EXPERIMENT.main()
