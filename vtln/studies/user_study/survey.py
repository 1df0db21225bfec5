"""The blind survey of Gopalakrishnan et al. 2019, section 4.2."""

import hashlib
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from vtln.errors import InputError
from vtln.studies.user_study.votes import Key, Question
from vtln.viewer.clips import Clip
from vtln.viewer.pages import render
from vtln.viewer.player import pack
from vtln.viewer.staging import Scene, stage

_TITLE = "Which motion is closer to the truth?"


class Survey(NamedTuple):
    """The page goes to the participants. The key, as `key.to_json()`, stays with the organiser."""

    page: str
    key: Key


def build_survey(
    clips: Mapping[str, Sequence[Clip]],
    scores: Mapping[str, Mapping[str, Mapping[str, float]]],
    *,
    questions: int,
    seed: int,
    note: str,
) -> Survey:
    """Ask, for each action, which of two models is closer to the truth.

    Pairs of models are drawn without replacement until all are used, and clips with replacement.
    A model is shown by its first sample.

    Args:
        clips: each action's clips, each with a truth and a forecast by every scored model.
        scores: `scores[action][model][metric]` for two or more models, and all of `votes.METRICS`.
        questions: how many for each action.
        seed: fixes the draw, so keep it with the key.
        note: shown to the participants.
    """
    rng = np.random.default_rng(seed)
    asked, scenes = [], []
    for action, choices in clips.items():
        for a, b in itertools.islice(_pairs(sorted(scores[action]), rng), questions):
            clip = choices[int(rng.integers(len(choices)))]
            asked.append(Question(action, clip.name, a, b))
            scenes.append(_blind_scene(clip, asked[-1], rng))
    data = pack(scenes)
    # The survey's id is a digest of what participants see anyway, so it gives nothing away.
    survey = hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]
    page = render(
        "studies/user_study/templates/survey.html",
        title=_TITLE,
        note=note,
        clips=data,
        survey=survey,
    )
    return Survey(page, Key(survey, asked, {action: scores[action] for action in clips}))


def _pairs(models: Sequence[str], rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    pairs = list(itertools.combinations(models, 2))
    while True:
        for index in rng.permutation(len(pairs)):
            a, b = pairs[index]
            yield (a, b) if rng.random() < 0.5 else (b, a)


def _blind_scene(clip: Clip, question: Question, rng: np.random.Generator) -> Scene:
    """A scene in which the two models differ in nothing but their movement."""
    shown = {"A": question.a, "B": question.b}
    scene = stage(replace(clip, forecasts={m: clip.forecasts[m][:1] for m in shown.values()}))
    truth = scene.truth
    assert truth is not None
    # Each scene is turned at random, or a forecast shown twice could be matched by its numbers.
    turn = Rotation.from_euler("y", rng.uniform(-0.2, 0.2)).as_matrix()
    models = {}
    for side, model in shown.items():
        (figure,) = scene.models[model]
        if figure.points.shape != truth.points.shape or not np.isclose(figure.fps, truth.fps):
            raise InputError(
                f"{model!r} differs from the truth of clip {clip.name!r} in length, frame rate or"
                " joints, which would give it away; use runs scored on the same clips"
            )
        models[side] = [replace(truth, points=figure.points @ turn)]
    turned = replace(truth, points=truth.points @ turn)
    return Scene(question.action, scene.past_seconds, turned, models)
