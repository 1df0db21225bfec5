import numpy as np
import pytest

from tests.evaluation.trembling import trembling
from vtln.data.benchmarks.loading import load_benchmark
from vtln.evaluation.judges import train_judges
from vtln.evaluation.oracles import best_samples
from vtln.evaluation.trials import forecast_clips
from vtln.metrics.errors import angle_error
from vtln.runs.scoring import Scoring


@pytest.mark.slow
def test_the_best_of_a_stream_of_samples_is_the_best_of_them_all_at_once(walking):
    dataset, model = walking[0], trembling(walking[0])
    clips, scoring = dataset.clips("walking", 3, 5, 4), Scoring(3, trials=7, best_of=60)
    forecasts, measures = best_samples(
        model, clips, "walking", scoring, forecast_clips(model, clips, "walking", scoring)
    )
    everything = forecast_clips(model, clips, "walking", Scoring(3, trials=60))
    truth, samples = map(dataset.representation.scored, (clips.truth, everything))
    errors = np.array([angle_error(truth, sample).mean(-1) for sample in samples])
    best = everything[errors.argmin(0), np.arange(3)]
    np.testing.assert_allclose(forecasts["best of 60"], best, atol=1e-6)
    distances = np.sqrt(((everything[:50] - clips.truth)[..., 6:] ** 2).sum(-1))
    np.testing.assert_allclose(measures["ade"], distances.mean(-1).min(0), rtol=1e-5)
    np.testing.assert_allclose(measures["fde"], distances[..., -1].min(0), rtol=1e-5)


@pytest.mark.slow
def test_the_judges_catch_trembling_pass_what_is_nearly_true_and_name_the_action():
    dataset = load_benchmark(None, "all")
    model, clips = trembling(dataset), dataset.clips("walking", 16, 5, 4)
    judges = train_judges(model, dataset, frames=4, steps=150, temperature=1.0)
    made = forecast_clips(model, clips, "walking", Scoring(16, trials=2))
    measures = judges.measures(clips, "walking", made)
    assert measures["critic_accuracy"].mean() > 0.9
    assert measures["classifier_accuracy/real"].mean() > 0.9
    assert judges.measures(clips, "eating", made)["classifier_accuracy/real"].mean() < 0.1
    # A critic that has learned how people move still takes a faint tremble for the truth.
    faint = clips.truth + 0.01 * (made - clips.past[:, -1:])
    assert judges.measures(clips, "walking", faint)["critic_accuracy"].mean() < 0.6
