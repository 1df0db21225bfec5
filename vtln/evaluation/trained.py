"""One of our own trained models as a source of forecasts, with its oracles and its judges."""

import logging

from vtln.data.dataset import Clips
from vtln.errors import InputError
from vtln.evaluation.evaluate import Scoring, check_finite, forecast_clips
from vtln.evaluation.judges import train_judges
from vtln.evaluation.oracles import best_samples, model_insight
from vtln.evaluation.pipeline import Source, Task
from vtln.evaluation.representatives import forecast_centres
from vtln.evaluation.rows import Made
from vtln.runs.config import RunSpec
from vtln.runs.trained import Trained

logger = logging.getLogger(__name__)


def trained_source(trained: Trained, task: Task) -> Source:
    """If the scoring has judges, this trains them, which every host must take part in."""
    spec, scoring, frames = trained.config.spec, task.scoring, task.frames
    judges = None
    if scoring.judge_steps:
        logger.info("Training the judges")
        judges = train_judges(
            trained, task.dataset, frames, scoring.judge_steps, scoring.temperature
        )

    def make(action: str, longer: Clips) -> Made:
        clips = longer._replace(truth=longer.truth[:, :frames])
        predictions = forecast_clips(trained, clips, action, scoring)
        check_finite(predictions, action)
        centres = None
        if scoring.candidates:
            if not clips.first:
                logger.info("Drawing %d candidates of each clip", scoring.candidates)
            centres = forecast_centres(trained, clips.past, frames, action, scoring, clips.first)
        insight = model_insight(trained, longer, action, frames)
        best = best_samples(trained, clips, action, scoring, predictions)
        measures = best.measures | insight.measures
        if judges:
            measures |= judges.measures(clips, action, predictions)
        oracles = insight.forecasts | best.forecasts
        return Made(predictions, oracles, measures, centres, insight.frame_labels)

    return Source(
        spec.name,
        make,
        preset=spec.name,
        past_frames=spec.model.seed_frames,
        beyond=spec.model.future_frames,
        frame_labels=spec.model.symbols(trained.config.features),
    )


def check_candidates(spec: RunSpec, scoring: Scoring) -> None:
    if scoring.candidates and not scoring.varies(spec.model):
        cause, cure = f"this {spec.name} has no noise", "use --model vtln-diverse"
        if spec.model.stochastic:
            cause, cure = "the temperature is 0", "raise --temperature"
        raise InputError(
            f"all candidates would be the same, since {cause}: leave --candidates out, or {cure}"
        )
