"""Putting a user's labels on the frames of a data set."""

import logging
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np
from jaxtyping import Int

from vtln.data.dataset import SplitDataset, Take
from vtln.errors import InputError, listed
from vtln.formats.files import PathLike, read_bytes
from vtln.formats.labels import Span, parse_labels
from vtln.formats.motions import MOTION_SUFFIXES

logger = logging.getLogger(__name__)

GAP = "unlabelled"
MAX_LABELS = 1024


def with_labels(dataset: SplitDataset, path: PathLike, known: Sequence[str] = ()) -> SplitDataset:
    """The data set with the labels of a CSV file. Frames that it leaves out get the label `GAP`.

    `known` are a trained model's labels, which these takes need not all have.
    """
    source, takes = str(path), dataset.train + dataset.held_out
    spans = parse_labels(read_bytes(path), source)
    by_file = _by_file(spans, {take.origin.file for take in takes}, source)
    for file, its_spans in by_file.items():
        _check(its_spans, [take for take in takes if take.origin.file == file], source)
    # Labels that differ only in letter case are one label, spelled as it first was.
    spelled = {plain(span.label): span.label for span in reversed(spans)}
    spelled |= {plain(label): label for label in known}
    found = [_labels(take, by_file.get(take.origin.file, [])) for take in takes]
    used = sorted(set(map(plain, known)).union(*found))
    if not 2 <= len(used) <= MAX_LABELS:
        raise InputError(f"{source} gives {len(used)} different labels: use 2 to {MAX_LABELS}")
    if gaps := [take.name for take, each in zip(takes, found, strict=True) if GAP in each]:
        logger.warning("%s: frames of %s have no label, and are %r", source, listed(gaps), GAP)

    def numbered(labels: np.ndarray) -> Int[np.ndarray, " frames"]:
        return np.searchsorted(used, labels.astype(str)).astype(np.int32)

    labelled = tuple(
        t._replace(frame_labels=numbered(f)) for t, f in zip(takes, found, strict=True)
    )
    return replace(
        dataset,
        train=labelled[: len(dataset.train)],
        held_out=labelled[len(dataset.train) :],
        frame_labels=tuple(spelled.get(label, label) for label in used),
    )


def plain(name: str) -> str:
    """The form in which names are compared: one letter case, and one way to write accents."""
    return unicodedata.normalize("NFC", name).casefold()


def _by_file(spans: Sequence[Span], files: Collection[str], source: str) -> dict[str, list[Span]]:
    """A row may leave out a file's suffix or its folders, or give more of its path."""
    paths, matches = {file: _parts(file) for file in sorted(files)}, {}
    for span in spans:
        if span.take not in matches:
            typed = _parts(span.take)
            fitting = [f for f, p in paths.items() if p[-len(typed) :] == typed[-len(p) :]]
            matches[span.take] = [f for f in fitting if paths[f] == typed] or fitting
        if len(matches[span.take]) > 1:
            raise InputError(
                f"{source}, line {span.line}: {span.take!r} could be any of"
                f" {listed(matches[span.take])}; give its folder too"
            )
    unknown = [take for take, found in matches.items() if not found]
    if len(unknown) == len(matches):
        raise InputError(
            f"{source}, line {spans[0].line}: the data has no take {spans[0].take!r}, nor any other"
            f" of this file; name them like {min(files)!r}"
        )
    if unknown:
        logger.warning("%s: this run has no take %s", source, listed(unknown))
    by_file: dict[str, list[Span]] = {}
    for span in sorted(spans, key=lambda span: span.start):
        for file in matches[span.take]:
            by_file.setdefault(file, []).append(span)
    return by_file


def _parts(name: str) -> tuple[str, ...]:
    path = PurePosixPath(plain(name).replace("\\", "/"))
    parts = (path.with_suffix("") if path.suffix in MOTION_SUFFIXES else path).parts
    # A spreadsheet drops the leading zeros of a name that is a number.
    return tuple(part.lstrip("0") if part.isdecimal() else part for part in parts)


def _check(spans: Sequence[Span], takes: Sequence[Take], source: str) -> None:
    """Two ranges may share the frame where they meet, and the later one gets it."""
    frames = max(take.origin.then(len(take.columns)).first for take in takes)
    if (last := spans[-1]).start > frames:
        raise InputError(
            f"{source}, line {last.line}: frame {last.start} is past the end of {last.take}, which"
            f" has about {frames:.0f}; count the file's own frames"
        )
    reaching = spans[0]
    for before, span in pairwise(spans):
        reaching = max(before, reaching, key=lambda each: each.end or each.start)
        for other in (before, reaching):
            overlaps = span.start == other.start or span.start < (other.end or 0)
            if overlaps and plain(span.label) != plain(other.label):
                raise InputError(
                    f"{source}, line {span.line}: frame {span.start} of {span.take} is"
                    f" {span.label!r} here and {other.label!r} on line {other.line}; keep one"
                )


def _labels(take: Take, spans: Sequence[Span]) -> np.ndarray:
    rows = np.rint(take.origin.first + take.origin.stride * np.arange(len(take.columns)))
    labels = np.full(len(rows), GAP, object)
    following = [span.start - 1 for span in spans[1:]] + [np.inf]
    for span, until in zip(spans, following, strict=False):
        end = until if span.end is None else span.end
        labels[rows.searchsorted(span.start) : rows.searchsorted(end, "right")] = plain(span.label)
    return labels
