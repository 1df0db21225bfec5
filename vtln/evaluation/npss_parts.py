"""Which joints, points or columns cause an NPSS."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.evaluation.file_views import Views
from vtln.metrics.npss import SPECTRA, npss_per_feature


class Powers(NamedTuple):
    """For each channel: its part, its distance times its power, and its power."""

    parts: list[str]
    distances: Float[np.ndarray, " channels"]
    powers: Float[np.ndarray, " channels"]


def part_powers(views: Views) -> dict[str, Powers]:
    """For each spectrum."""
    terms: dict[str, Powers] = {}
    for spectrum in SPECTRA:
        scores = npss_per_feature(views.truth.channels, views.forecast.channels, spectrum)
        value, weight = np.array(scores, float)
        terms[spectrum] = Powers(views.parts, value * weight, weight)
    return terms


def npss_parts(groups: Sequence[Sequence[dict[str, Powers]]]) -> dict[str, dict[str, float]]:
    """For each spectrum, what each part adds to the NPSS, the largest first.

    That NPSS is pooled within each group, as files are, and a mean over the groups, as actions are.
    """
    result: dict[str, dict[str, float]] = {}
    for spectrum in SPECTRA:
        added: dict[str, float] = defaultdict(float)
        for group in groups:
            terms = [each[spectrum] for each in group]
            power = sum(each.powers.sum() for each in terms) or 1
            for each in terms:
                for name, distance in zip(each.parts, each.distances, strict=True):
                    added[name] += float(distance / power / len(groups))
        result[spectrum] = dict(sorted(added.items(), key=lambda item: -item[1]))
    return result
