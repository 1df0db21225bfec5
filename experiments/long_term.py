"""Train a model, and score its 4-second forecasts with NPSS (Tables 4, 5 and 7 of the paper).

python -m experiments.long_term --action walking --data h3.6m.zip

The same command again resumes an unfinished run, and only re-scores a finished one.
A model setting that no flag sets comes from --model and --preset, or from the run if it exists.
"""

from typing import Any

from vtln.api.job import open_run, score
from vtln.cli.experiment import Experiment
from vtln.cli.running import report, train


def run(experiment: Experiment, flags: Any) -> None:
    """The four steps, which the other experiments share."""
    # 1. Load the training and test takes, and the settings of the model.
    job = experiment.load(flags)
    with open_run(job) as config:
        # 2. Train on random windows of the training takes, from the newest checkpoint if any.
        trained = train(job, config)
        # 3. Forecast the test clips, and score the model beside the baselines.
        results = score(job, trained)
        # 4. Write the run's page, and print its tables.
        report(job, results, flags.details)


EXPERIMENT = Experiment("long_term", __doc__, run, frames=100)

if __name__ == "__main__":
    EXPERIMENT.main()
