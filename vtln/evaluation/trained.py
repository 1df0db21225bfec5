"""One of our own trained models as scoring sees it, with its oracles and its judges."""

import logging

from vtln.data.dataset import Clips
from vtln.errors import InputError
from vtln.evaluation.ensembles import displacement_scores
from vtln.evaluation.judges import train_judges
from vtln.evaluation.oracles import best_samples, model_insight
from vtln.evaluation.pipeline import Predictor, Task
from vtln.evaluation.rows import Predictions
from vtln.evaluation.trials import (
    check_finite,
    forecast_centres,
    forecast_clips,
    skips_trials,
    varies,
)
from vtln.runs.config import RunSpec
from vtln.runs.scoring import Scoring
from vtln.runs.trained import Trained

logger = logging.getLogger(__name__)


def trained_predictor(trained: Trained, task: Task) -> Predictor:
    """If the scoring has judges, this trains them, which every host must take part in."""
    spec, scoring, frames = trained.config.spec, task.scoring, task.frames
    judges = None
    if scoring.judge_steps:
        logger.info("Training the judges")
        judges = train_judges(
            trained, task.dataset, frames, scoring.judge_steps, scoring.temperature
        )

    def predict(action: str, longer: Clips) -> Predictions:
        clips = longer._replace(truth=longer.truth[:, :frames])
        samples = forecast_clips(trained, clips, action, scoring)
        check_finite(samples, action)
        centres = None
        if scoring.candidates:
            if not clips.first:
                logger.info("Drawing %d candidates of each clip", scoring.candidates)
            centres = forecast_centres(trained, clips, action, scoring)
        oracles, own_measures, frame_labels = model_insight(trained, longer, action, frames)
        if once := skips_trials(spec.model, scoring):
            errors = displacement_scores(task.dataset.representation, clips, samples, None)
            measures = {key: ratio.per_clip() for key, ratio in errors.items()}
        else:
            best, measures = best_samples(trained, clips, action, scoring, samples)
            oracles |= best
        measures |= own_measures | (judges.measures(clips, action, samples) if judges else {})
        return Predictions(samples, oracles, measures, centres, frame_labels, once)

    return Predictor(
        "fine-tuned" if trained.config.is_fine_tuned else spec.name,
        predict,
        preset=spec.name,
        past_frames=spec.model.seed_frames,
        beyond=spec.model.future_frames,
        frame_labels=spec.model.symbols(trained.config.features),
    )


def check_candidates(spec: RunSpec, scoring: Scoring) -> None:
    if scoring.candidates and not varies(spec.model, scoring):
        cause, cure = f"this {spec.name} has no noise", "use --model vtln-diverse"
        if spec.model.stochastic:
            cause, cure = "the temperature is 0", "raise --temperature"
        raise InputError(
            f"all candidates would be the same, since {cause}: leave --candidates out, or {cure}"
        )
