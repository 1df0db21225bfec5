"""Training and pasts use fills, and scores never take them for the truth."""

from types import SimpleNamespace

import numpy as np
import pytest

import vtln
from tests.walkers import coordinates, walker, write_table
from vtln.api.loading import load_custom
from vtln.api.pasts import read_like_training
from vtln.evaluation.file_pairs import read_pair
from vtln.formats.motions import motion_files
from vtln.formats.reading import Reading

OPTIONS = {"fps": 25, "fill_gaps": True}


def clips(folder, count, gaps=(slice(60, 72),)):
    for phase in range(count):
        positions = walker(phase, 160).positions()
        for point, frames in enumerate(gaps, 2):
            positions[frames, point] = np.nan
        write_table(folder / f"{phase}.csv", coordinates(positions))
    return folder


def spans(takes):
    return [(take.origin.first, take.origin.first + len(take.columns)) for take in takes]


def test_training_clips_stay_whole_and_held_out_ones_lose_their_fills(tmp_path):
    folder = clips(tmp_path, 3)
    assert set(spans(load_custom(folder, "", fps=25).train)) == {(0, 60), (72, 160)}
    dataset = load_custom(folder, "", **OPTIONS)
    assert spans(dataset.train) == [(0, 160)] * 2 and spans(dataset.held_out) == [(72, 160)]
    np.testing.assert_allclose(
        dataset.train[0].motion.positions(), walker(0, 160).positions(), 0, 0.2
    )


def test_given_clips_and_the_end_of_an_only_clip_lose_their_fills(tmp_path):
    train, test = clips(tmp_path / "a", 1, [slice(145, 153)]), clips(tmp_path / "b", 1)
    assert spans(load_custom(train, "", **OPTIONS).held_out) == [(120, 145)]
    dataset = load_custom(train, "", test=test, validation=test, **OPTIONS)
    assert spans(dataset.validation) == [(0, 60), (72, 160)]
    assert set(spans(dataset.held_out)) <= {(0, 60), (72, 160)}


def test_clips_with_fills_everywhere_cannot_be_scored(tmp_path):
    folder = clips(tmp_path, 2, [slice(start, start + 40) for start in range(0, 160, 40)])
    with pytest.raises(vtln.InputError, match="fills are never scored"):
        load_custom(folder, "", **OPTIONS)


def test_a_past_is_filled_as_the_training_clips_were(tmp_path):
    path = clips(tmp_path, 2, [slice(150, 160)]) / "0.csv"
    features = SimpleNamespace(representation=load_custom(tmp_path, "", **OPTIONS).representation)
    past = read_like_training(SimpleNamespace(features=features), path, {"fps": 25})
    assert past.missing is None and past.filled[150:, 2].all()


def test_scoring_files_ignores_the_option(tmp_path):
    truth, forecast = motion_files(clips(tmp_path, 2))
    plain, filled = (
        read_pair(truth, forecast, Reading(25, fill_gaps=each), False, None)[0][0].truths[0]
        for each in (False, True)
    )
    assert filled.filled is None and np.array_equal(plain.translations, filled.translations)
