"""Starting a run from another's weights."""

import hashlib
import logging
import os
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from vtln.data.custom.building import CUSTOM, warn_of_seen
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError, listed
from vtln.formats.files import PathLike, local_path
from vtln.nn.cells import Params
from vtln.representations.features import Features
from vtln.runs.config import FirstRun, RunConfig, RunSpec
from vtln.runs.trained import Trained, load_trained, parameter_count

logger = logging.getLogger(__name__)


class Start(NamedTuple):
    """What a new run takes from the first. `features` are None if it is known not to take them.

    `held_out` are the digests of the takes that the first run was validated and scored on.
    """

    spec: RunSpec
    features: Features | None
    record: FirstRun
    params: Callable[[], Params]
    held_out: Collection[str] = ()


def find_start(
    first: Trained | PathLike | None, out: Path | None, resumed: RunConfig | None
) -> Start | None:
    """`resumed` is the run in `out`. Once it has a checkpoint, it needs the first run no longer."""
    is_gone = first is None or not (isinstance(first, Trained) or os.path.exists(local_path(first)))
    if resumed and (stored := resumed.init_from) and is_gone:
        features = resumed.features if stored.same_columns else None
        return Start(resumed.spec, features, stored, partial(_weights_of, stored))
    if first is None:
        return None
    folder = "" if isinstance(first, Trained) else str(local_path(first))
    if folder and out and Path(folder).resolve() == out.resolve():
        raise InputError(f"--init_from and --out are both {out}: give the new run its own folder")
    trained = first if isinstance(first, Trained) else load_trained(Path(folder))
    config = trained.config
    steps = config.earlier_steps + config.spec.model.steps
    record = FirstRun(folder, _digest(trained.params), steps, config.trained_on)
    held_out = config.data.get("held_out", ())
    return Start(config.spec, config.features, record, lambda: trained.params, held_out)


def warn_of_another_split(start: Start, dataset: SplitDataset) -> None:
    """A new run takes no split from the first, so a forgotten flag could spoil a study."""
    cure = "give the first run's --validation and --test"
    if now_trained := [take.name for take in dataset.train if take.digest_among(start.held_out)]:
        logger.warning(f"The first run held out {listed(now_trained)}, now trained on: {cure}")
    if dataset.name == CUSTOM:
        warn_of_seen(dataset.held_out + dataset.validation, start.record.trained_on, cure)


def with_first_settings(spec: RunSpec, given: Collection[str], start: Start | None) -> RunSpec:
    """For the same model and preset, the first run's settings in place of those not `given`."""
    if start is None or (spec.name, spec.preset) != (start.spec.name, start.spec.preset):
        return spec
    return replace(
        spec, model=replace(start.spec.model, **{key: getattr(spec.model, key) for key in given})
    )


def continuing(config: RunConfig, start: Start) -> RunConfig:
    """The config with the first run's features, which its weights read, if the data fits them."""
    own, first = config.features, start.features
    if first is None or first.representation != own.representation:
        return replace(config, init_from=start.record._replace(same_columns=False))
    if (newly_moving := (first.source < 0) & (own.source >= 0)).any():
        logger.warning(
            "Channels of %s never moved in the first run's data, so its model cannot learn them",
            listed(own.representation.parts_of(np.flatnonzero(newly_moving))),
        )
    actions = first.actions if set(own.actions) <= set(first.actions) else own.actions
    if actions != first.actions:
        logger.info("The actions were %s, and are now %s", listed(first.actions), listed(actions))
    features = replace(
        first,
        representation=own.representation,
        actions=actions,
        frame_labels=own.frame_labels,
        feet=own.feet,
    )
    return replace(config, features=features, init_from=start.record._replace(same_columns=True))


def first_weights(start: Start, fresh: Params) -> Params:
    """The first run's arrays wherever one has the same name and shape. Says which do not."""
    first = {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(start.params())}
    taken, misfits = {}, []

    def choose(path: jax.tree_util.KeyPath, leaf: jax.Array) -> jax.Array:
        theirs = first.pop(_name(path), None)
        if theirs is not None and theirs.shape == leaf.shape:
            taken[_name(path)] = theirs
            return theirs
        was = "absent" if theirs is None else list(theirs.shape)
        misfits.append(f"{_name(path)} (was {was}, is {list(leaf.shape)})")
        return leaf

    params, source = jax.tree.map_with_path(choose, fresh), start.record.folder or "the given model"
    if not taken:
        raise InputError(
            f"no weight of {source} fits this model: leave --model and its sizes out to take"
            " those of the first run, with a new --out"
        )
    counts = (f"{parameter_count(each):,}" for each in (taken, params))
    logger.info("Starting from %s, which gives %s of the %s parameters", source, *counts)
    if misfits:
        logger.warning("These did not fit, and start afresh: %s", listed(misfits))
    if first:
        logger.warning("These weights of %s have no place here: %s", source, listed(list(first)))
    return params


def _weights_of(record: FirstRun) -> Params:
    if record.folder and os.path.exists(record.folder):
        params = load_trained(Path(record.folder)).params
        if _digest(params) == record.weights:
            return params
    raise InputError("this run has no checkpoint yet: give the same --init_from as when it began")


def _name(path: jax.tree_util.KeyPath) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def _digest(params: Params) -> str:
    content = b"".join(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(params))
    return hashlib.sha256(content).hexdigest()[:16]
