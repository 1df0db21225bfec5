"""Scores and forecasts share one path, and differ only by corrections that a caller can set."""

from pathlib import Path

import jax
import numpy as np
import pytest

import vtln

pytestmark = pytest.mark.slow

RUN = Path(__file__).parents[1] / "promises/format1/gru-d"
RAW = vtln.Corrections(feet=False, hold_unseen=False, ease=False)


@pytest.fixture(scope="module")
def data(walking):
    return vtln.Dataset(walking[0])


def error_at_40_ms(model, data):
    return vtln.evaluate(model, data, frames=2).scores["angle_error/40"]


def as_function(model):
    return lambda past, frames, action: model.forecast_columns(past, jax.random.key(0), frames)


def test_either_way_of_forecasting_takes_the_other_ways_corrections(data):
    model = vtln.load(RUN)
    scored, joined = error_at_40_ms(model, data), error_at_40_ms(as_function(model), data)
    assert scored > 2 * joined
    assert error_at_40_ms(as_function(model.with_corrections(RAW)), data) == pytest.approx(scored)
    corrected = model.with_corrections(vtln.Corrections())
    assert error_at_40_ms(corrected, data) == pytest.approx(joined)


def test_only_a_record_of_corrections_is_taken():
    with pytest.raises(vtln.InputError, match=r"give a vtln\.Corrections"):
        vtln.load(RUN).with_corrections(False)


def test_the_same_call_works_without_and_then_with_x64_mode():
    model, past = vtln.load(RUN), np.load(RUN / "recorded.npz")["seed"]
    before = model.forecast_columns(past, jax.random.key(0), 2)
    with jax.enable_x64():
        np.testing.assert_array_equal(model.forecast_columns(past, jax.random.key(0), 2), before)
