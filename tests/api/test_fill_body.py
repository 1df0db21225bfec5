"""`vtln.fill` where the whole body is lost, or frames are replaced."""

from dataclasses import replace

import numpy as np
import pytest

from tests.walkers import markers, walker, with_gap
from vtln import InputError, read_motion, write_motion
from vtln.api import filling, lost_body
from vtln.cli.fill import main
from vtln.data import sample
from vtln.formats import expmap
from vtln.models.any_body import completing
from vtln.models.any_body.shipped import shipped
from vtln.motion.footing import sliding
from vtln.motion.grounding import grounded
from vtln.motion.parts import with_parts

WALK, FRAMES = walker(frames=120), slice(50, 60)


@pytest.fixture
def steady(monkeypatch):
    """In place of the network, a model that keeps its last step. Its results can be foretold."""

    def futures(params, pasts, frames):
        def onward(values):
            return values[-1] + np.multiply.outer(np.arange(1, frames + 1), values[-1] - values[-2])

        return [
            type(past)(past.skeleton, past.fps, onward(past.rotations), onward(past.translations))
            for past in pasts
        ]

    monkeypatch.setattr(filling, "_weights", lambda model: None)
    monkeypatch.setattr(lost_body, "with_planted_feet", lambda before, gap, after, up: gap)
    monkeypatch.setattr(completing, "futures", futures)
    monkeypatch.setattr(completing, "in_betweens", lambda _, pasts, __, n: futures(_, pasts, n))


def gliding(speeding=0.0):
    """A pose that moves 1 cm a frame along x, and `speeding` more with each frame."""
    times = np.arange(120.0)
    path = np.multiply.outer(times + speeding * times**2 / 2, [1, 0, 0])
    return replace(markers(WALK), translations=WALK.positions()[0] + path[:, None])


@pytest.mark.parametrize("frames", [FRAMES, slice(0, 10), slice(110, 120)])
def test_a_gap_anywhere_is_filled_with_the_error_of_hidden_stretches(frames, steady):
    truth = gliding(speeding=0.02)
    motion, (gap,) = filling.filled_with_gaps(with_gap(truth, frames), None, None, False)
    # After n steps at the last speed, a steady acceleration a is missed by a n (n + 1) / 2.
    misses = [0.02 * n * (n + 1) / 2 for n in range(1, 11)]
    errors = np.linalg.norm(motion.translations - truth.translations, axis=-1)[:, 0]
    np.testing.assert_allclose(errors[frames], misses if frames.start else misses[::-1])
    assert gap.expected_error == pytest.approx(np.sqrt(np.mean(np.square(misses))))
    assert gap.method == "model" and motion.missing is None and motion.filled.sum() == 10 * 13


@pytest.mark.parametrize(
    ("motion", "frames", "words"),
    [
        (gliding(speeding=1), FRAMES, "would err by over"),
        (gliding(), slice(40, 80), "lasts over 1.5 s"),
        (gliding()[45:65], slice(5, 15), "too little is seen"),
    ],
)
def test_a_doubtful_gap_stays_open_unless_forced_or_asked_for(motion, frames, words, steady, notes):
    gappy = with_gap(motion, frames)
    assert filling.fill(gappy).missing[frames].all() and words in notes.text
    assert filling.fill(gappy, force=True).missing is filling.fill(motion, frames).missing is None
    assert ("is made for gaps of up to 1.5 s" in notes.text) == ("1.5" in words)


def test_a_point_that_is_never_seen_stays_open_in_replaced_frames(steady):
    motion = filling.fill(with_gap(gliding(), slice(None), 3), FRAMES)
    assert motion.missing[:, 3].all() and motion.missing.sum() == 120
    np.testing.assert_allclose(motion.translations[:, 4], gliding().translations[:, 4])


def test_the_feet_of_replaced_frames_slide_less_than_the_networks_own():
    walk = grounded(
        expmap.to_motion(sample.synthetic_take(1, "walking", 1)[:240:2].astype(float), 25)
    )
    before, after, frames = walk[:50], walk[75:], slice(50, 75)
    (raw,) = completing.in_betweens(shipped().params, [before], [after], 25)
    planted = filling.fill(walk, frames)[frames]
    assert sliding(before, planted, after, (1, 1)) < 0.7 * sliding(before, raw, after, (1, 1))


def test_too_few_points_are_refused_only_if_frames_are_asked_for(notes):
    few = with_parts(gliding(), range(3))
    assert filling.fill(with_gap(few, FRAMES)).missing[FRAMES].all()
    assert "the pretrained model does not apply" in notes.text
    with pytest.raises(InputError, match="cannot replace these frames"):
        filling.fill(few, FRAMES)


@pytest.mark.slow
def test_the_pretrained_model_replaces_frames_without_reading_them(tmp_path):
    clean, broken = tmp_path / "clean.bvh", tmp_path / "broken.bvh"
    write_motion(WALK, clean)
    lines = clean.read_text().splitlines()
    lines[-70:-60] = [" ".join(["nan"] * len(lines[-1].split()))] * 10
    broken.write_text("\n".join(lines))
    main([str(broken), "--frames=50:60", f"--out={tmp_path / 'mended.bvh'}"])
    truth, mended = read_motion(clean), read_motion(tmp_path / "mended.bvh")
    direct = filling.fill(truth, FRAMES)
    np.testing.assert_allclose(mended.positions(), direct.positions(), atol=1e-3)
    outside = np.r_[:50, 60:120]
    assert np.array_equal(direct.rotations[outside], truth.rotations[outside])
    assert np.array_equal(direct.translations[:, 1:], truth.translations[:, 1:])
    assert 0 < np.linalg.norm(direct.positions() - truth.positions(), axis=-1)[FRAMES].mean() < 10
