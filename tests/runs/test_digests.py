"""A run knows its takes again on another processor, and still notices an edit."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest

from vtln.data.dataset import Take
from vtln.errors import InputError
from vtln.models.registry import make_model
from vtln.runs.config import FirstRun, RunSpec, describe, write_config
from vtln.runs.folder import lock

SPEC = RunSpec("vtln", "cpu", make_model("vtln", "cpu", {}))


def with_other_last_bits(take):
    """As NumPy's AVX-512 functions leave it: 1e-16 where the others give 0."""
    assert (take.columns == 0).any()
    return take._replace(columns=np.where(take.columns == 0, np.float32(1e-16), take.columns))


def edited(take):
    columns = take.columns.copy()
    columns[5, 7] += 0.05
    return take._replace(columns=columns)


def changed(dataset, change, count=None):
    takes = dataset.train[:count]
    return replace(dataset, train=(*map(change, takes), *dataset.train[len(takes) :]))


def store(folder, dataset, is_older, **changes):
    config = replace(describe(SPEC, dataset), **changes)
    if is_older:
        del config.data["digests"]
        for take in dataset.train:
            exact = hashlib.sha256(take.columns.tobytes()).hexdigest()[:16]
            config.data["files"][take.name] = exact
    write_config(folder, config)


def reopen(folder, dataset, **changes):
    with lock(folder, replace(describe(SPEC, dataset), **changes), dataset) as config:
        assert config.data["files"] == dataset.digests()


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_a_digest_ignores_rounding_and_nothing_else_in_any_unit(scale):
    columns = np.random.default_rng(0).normal(size=(50, 9)).astype(np.float32)
    columns[:, 0] = 0
    take = Take("a", "walking", columns)
    takes = take, with_other_last_bits(take), edited(take), take._replace(columns=2 * columns)
    same, rounded, *others = (t._replace(columns=t.columns * scale).digest() for t in takes)
    assert same == rounded
    assert same not in others


@pytest.mark.parametrize("is_older", [False, True])
def test_other_last_bits_are_the_same_run_and_an_edit_is_not(walking, tmp_path, notes, is_older):
    dataset = walking[0]
    store(tmp_path, dataset, is_older)
    reopen(tmp_path, dataset)
    assert not notes.text
    reopen(tmp_path, changed(dataset, with_other_last_bits, 1))
    assert ("another kind of processor" in notes.text) == is_older
    for count in (1, None):
        with pytest.raises(InputError, match="has changed"):
            reopen(tmp_path, changed(dataset, edited, count))


def test_an_older_run_without_its_own_statistics_still_notices_one_edited_take(walking, tmp_path):
    dataset, first = walking[0], FirstRun("first", "weights", 10, {}, same_columns=True)
    store(tmp_path, dataset, is_older=True, init_from=first)
    reopen(tmp_path, changed(dataset, with_other_last_bits), init_from=first)
    with pytest.raises(InputError, match="has changed"):
        reopen(tmp_path, changed(dataset, edited, 1), init_from=first)
