from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from vtln.data.windows import Batch
from vtln.errors import InputError
from vtln.models.intention import clusters, labelling
from vtln.models.registry import make_model
from vtln.runs.config import RunSpec, describe
from vtln.runs.trained import parameter_shapes
from vtln.training.loop import train

pytestmark = pytest.mark.slow

PAST, HORIZON, CLIPS = 10, 10, 32
SIZES = {"width": 16, "label_width": 4, "predictor_width": 8, "clusters": 2, "warm_up": 3}
SIZES |= {"seed_frames": PAST, "horizon": HORIZON, "steps": 300, "learning_rate": 0.02}
MODEL = make_model("intention", "cpu", SIZES | {"tempo": 0.0, "mirror": False, "sgd_share": 0.0})


def with_frames_beyond(dataset, frames):
    places = dataset.places("walking", CLIPS, frames)
    return dataset.cut("walking", places, PAST, frames + MODEL.future_frames)


@pytest.fixture(scope="module")
def dataset(walking):
    """A synthetic walk that bends and straightens at random moments, which only labels foretell."""
    random, (dataset, features) = np.random.default_rng(0), walking

    def bending(take):
        is_bent = np.cumsum(random.random(len(take.columns)) < 0.02) % 2
        bend = np.convolve(is_bent, np.ones(6) / 6, "same")[:, None]
        poses = features.encode(take.columns) + 4 * bend.astype(np.float32)
        return take._replace(columns=np.asarray(features.decode(poses)))

    train, held_out = (tuple(map(bending, takes)) for takes in (dataset.train, dataset.held_out))
    return replace(dataset, train=train, held_out=held_out)


@pytest.fixture(scope="module")
def trained(dataset, tmp_path_factory):
    config = describe(RunSpec("intention", "cpu", MODEL), dataset)
    return train(config, dataset, tmp_path_factory.mktemp("intention"))


@pytest.fixture(scope="module")
def clips(dataset, trained):
    cut = with_frames_beyond(dataset, 2 * HORIZON)
    frames = trained.config.features.encode(np.hstack([cut.past, cut.truth])).swapaxes(0, 1)
    return Batch(frames, None, None, None)


def test_clusters_are_those_of_k_means_on_the_first_principal_components(walking):
    dataset, features = walking
    poses = features.encode(dataset.train[0].columns)[:400]
    snippets = poses[np.arange(390)[:, None] + np.arange(11)]
    arrays, members = clusters.fit(snippets, features, 5, seed=0)

    rows = (snippets * features.loss_weights).reshape(390, -1).astype(float)
    left, sizes, _ = np.linalg.svd(rows - rows.mean(0), full_matrices=False)
    points = (left * sizes)[:, :32]
    centres = [points[members == k].mean(0) for k in range(5)]
    np.testing.assert_array_equal(cdist(points, centres).argmin(1), members)
    np.testing.assert_array_equal(clusters.assign(arrays, poses[:, None])[:, 0], members)
    assert (np.diff(np.bincount(members)) <= 0).all()
    with pytest.raises(InputError, match="3 different frames: lower --clusters"):
        clusters.fit(snippets[[0, 1, 2, 2]], features, 4, seed=0)


def test_the_predictor_sees_31_frames_each_way(trained):
    # With positive weights and poses, no ReLU hides a frame.
    params, poses = jax.tree.map(abs, trained.params["predictor"]), np.ones((80, 1, 54), np.float32)
    label = jax.grad(lambda x: labelling.predict(params, x)[40, 0, 0])
    seen = np.flatnonzero(abs(jax.jit(label)(poses)).sum((1, 2)))
    assert (seen.min(), seen.max()) == (40 - 31, 40 + 31)


def test_only_the_oracle_changes_when_the_true_future_does(trained, clips):
    other = np.concatenate([clips.frames[:PAST], clips.frames[PAST:, ::-1]])
    before, after = (trained.insight(Batch(x, *clips[1:]), HORIZON) for x in (clips.frames, other))
    # The past's own true labels look ahead, so a forecast that used them would leak.
    assert (before.frame_labels["true"][:PAST] != after.frame_labels["true"][:PAST]).any()
    assert not np.allclose(*(each.oracles["with true labels"] for each in (before, after)))
    np.testing.assert_array_equal(before.frame_labels["model"], after.frame_labels["model"])
    assert before.measures["label_accuracy/observed"].mean() > 0.8
    assert before.measures["label_accuracy/forecast"].mean() > 0.65


def test_the_forecaster_beats_repeating_the_label_where_labels_keep_a_rhythm(walking, tmp_path):
    """The body bends and straightens every 8 frames, so the last label is soon the wrong one."""
    dataset, features = walking

    def bending(take):
        is_bent = np.arange(len(take.columns)) // 8 % 2
        poses = features.encode(take.columns) + 4 * is_bent[:, None].astype(np.float32)
        return take._replace(columns=features.decode(poses), frame_labels=is_bent.astype(np.int32))

    train_takes, held_out = (tuple(map(bending, x)) for x in (dataset.train, dataset.held_out))
    dataset = replace(dataset, train=train_takes, held_out=held_out, frame_labels=("up", "bent"))
    config = describe(RunSpec("intention", "cpu", MODEL), dataset)
    cut = with_frames_beyond(dataset, HORIZON)
    frames = config.features.encode(np.hstack([cut.past, cut.truth])).swapaxes(0, 1)
    batch = Batch(frames, None, None, None, cut.frame_labels.T)
    measures = train(config, dataset, tmp_path).insight(batch, HORIZON).measures
    assert measures["label_accuracy/repeated"].mean() < 0.55
    assert measures["label_accuracy/forecast"].mean() > 0.9


def test_other_future_labels_give_other_motion_which_the_predictor_recognises(trained, clips):
    features, params, past = trained.config.features, trained.params, clips.frames[:PAST]

    @jax.jit
    def recognised(plan):
        future = MODEL.steered(params, features, past, plan)
        return labelling.predict(params["predictor"], future[-HORIZON:]).argmax(-1)

    for label in (0, 1):  # From the same pasts, whichever label they end in.
        assert (recognised(np.full((3 * HORIZON, CLIPS), label)) == label).mean() > 0.9


def test_the_paper_preset_has_the_papers_sizes_and_optimisers(walking):
    paper = make_model("intention", "paper", {})
    shapes = jax.tree.map(lambda leaf: leaf.shape, parameter_shapes(paper, walking[1]))
    assert shapes["predictor"]["block4"]["dilated"]["kernel"] == (3 * 256, 256)
    assert shapes["forecaster"]["decoder"]["recurrent"]["candidate"] == (512, 512)
    assert shapes["generator"]["cell"]["input_projection"]["kernel"] == (54 + 11, 3 * 768)
    gradient = {"x": np.array([0.5, -2.0], np.float32)}
    moves = []
    for stage in replace(paper, steps=2).stages(walking[1]):
        optimizer = stage.updates[0].optimizer
        moves.append(optimizer.update(gradient, optimizer.init(gradient), gradient)[0]["x"])
    np.testing.assert_allclose(moves, [[-5e-4, 5e-4], [-0.5e-4, 2e-4]], rtol=1e-4)
