"""Train as the main job does, and add NPSS on the test clips to history.csv at each validation.

python -m docs.npss_curve --model vgru-d --preset paper --validate_every 500 --data h3.6m.zip

The curve shows how far the paper's figure wanders during training.
Do not pick checkpoints or settings with it.
"""

from typing import Any

import vtln
from vtln.api.job import open_run, score
from vtln.cli.experiment import Experiment
from vtln.cli.running import report
from vtln.errors import InputError
from vtln.evaluation.trials import forecast_clips
from vtln.nn.cells import Params
from vtln.runs.scoring import Scoring
from vtln.runs.trained import Trained
from vtln.training import loop

CLIP_COUNTS = (8, 256)


def run(experiment: Experiment, flags: Any) -> None:
    job = experiment.load(flags)
    if job.spec.validation.decides:
        raise InputError("test clips must not choose the weights: leave out --keep and --patience")
    dataset, action = job.task.dataset, job.task.dataset.scored_actions[0]
    # The paper's 8 clips are the first of the 256.
    clips = dataset.clips(action, max(CLIP_COUNTS), dataset.protocol.past, job.task.frames)
    angles = dataset.representation.scored
    truth = angles(clips.truth)

    with open_run(job) as config:

        def test_npss(params: Params) -> dict[str, float]:
            future = forecast_clips(Trained(config, params), clips, action, Scoring(trials=1))[0]
            forecast = angles(future)
            return {
                f"test_npss_{count}": float(
                    vtln.npss(truth[:count], forecast[:count], spectrum="real")
                )
                for count in CLIP_COUNTS
            }

        trained = loop.train(config, dataset, job.out, validate=test_npss)
        report(job, score(job, trained), flags.details)


if __name__ == "__main__":
    Experiment("npss_curve", __doc__, run, frames=100).main()
