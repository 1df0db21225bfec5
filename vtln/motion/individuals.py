"""Which of a file's points to read: the labelled ones, of one person or animal or of all."""

import logging
import re
from collections.abc import Sequence
from typing import NamedTuple

from vtln.errors import InputError, listed

logger = logging.getLogger(__name__)

ALL = "all"

# Vicon calls a trajectory that nobody labelled *1, and OptiTrack calls it Unlabeled 1001.
_UNLABELLED = re.compile(r"(.*:)?\*.*|Unlabell?ed[ _:]*\d+")
# The markers of OptiTrack's rigid bodies are numbered alike, even on one person.
_NUMBERED = re.compile(r"Marker[ _]?\d+")


class Choice(NamedTuple):
    """The indices of the points to read, their names if they have any, and whose they are."""

    points: list[int]
    names: list[str] | None
    individuals: tuple[str, ...] = ()


def chosen_points(
    names: Sequence[str], individual: str | None, source: str, owners: Sequence[str] = ()
) -> Choice:
    """`owners` has each point's individual, or "". Without it, a namespace such as Ann: says so."""
    points = [i for i, name in enumerate(names) if not _UNLABELLED.fullmatch(name)]
    if not points:
        logger.warning("%s has no labelled points: reading its unlabelled ones in order", source)
        return Choice(list(range(len(names))), None)
    if unlabelled := [name for name in names if _UNLABELLED.fullmatch(name)]:
        logger.info("%s: skipped %s, which nobody labelled", source, listed(unlabelled))
    has_owners = any(owners)
    owners = owners if has_owners else [name.rpartition(":")[0] for name in names]
    parts = [name[len(o) + 1 :] if o else name for o, name in zip(owners, names, strict=True)]
    bodies: dict[str, set[str]] = {}
    for point in points:
        if owners[point]:
            bodies.setdefault(owners[point], set()).add(parts[point])
    if bodies and individual not in (None, ALL):
        check_individual(individual, list(bodies), source)
        points = [i for i in points if owners[i] in (individual, "")]
        # Without the animal's name, a model of one animal can continue another.
        return Choice(points, [(parts if has_owners else names)[i] for i in points])
    several = list(bodies) if has_owners else _alike(bodies)
    if len(several) < 2 or individual == ALL:
        return Choice(points, [names[i] for i in points])
    note = "%s holds %d individuals (%s), read as one body; --individual chooses one"
    logger.warning(note, source, len(several), listed(several))
    return Choice(points, [names[i] for i in points], tuple(several))


def check_individual(wanted: str | None, offered: Sequence[str], source: str) -> None:
    if wanted not in offered:
        raise InputError(f"{source} has no individual {wanted!r}: choose from {listed(offered)}")


def _alike(bodies: dict[str, set[str]]) -> list[str]:
    """The namespaces that share most of their names with another. A prop shares none."""
    named = {owner: {p for p in bodies[owner] if not _NUMBERED.fullmatch(p)} for owner in bodies}
    return [
        owner
        for owner, own in named.items()
        if any(len(own & parts) > len(own) / 2 for other, parts in named.items() if other != owner)
    ]
