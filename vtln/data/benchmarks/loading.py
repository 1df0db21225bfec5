"""Finding a benchmark's takes in a folder or a zip, and splitting them."""

import contextlib
import logging
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vtln.data import sample
from vtln.data.benchmarks import cmu, h36m
from vtln.data.benchmarks.benchmark import Benchmark
from vtln.data.benchmarks.stochastic import ALL, has_positions, is_stochastic_file, load_stochastic
from vtln.data.dataset import Origin, SplitDataset, Take, leaks
from vtln.errors import InputError
from vtln.formats.archive import Entry, is_collection, list_files
from vtln.formats.files import local_path
from vtln.formats.tables.grid import parse_table
from vtln.representations.expmap import ExpmapRepresentation, PositionRepresentation

logger = logging.getLogger(__name__)

FPS = 25.0
SPLITS = ("test", "validation")
_SAMPLE = replace(
    h36m.BENCHMARK, name="sample", title="the built-in sample (synthetic)", actions=sample.ACTIONS
)

# One name or several, as a list or as text with commas or colons between them.
Actions = str | Sequence[str]
Readers = dict[str, Callable[[], np.ndarray]]


def load_benchmark(path: str | None, action: Actions, split: str = "test") -> SplitDataset:
    """Some actions, or "all", from the data set at `path`; without a path, the synthetic sample.

    Only the takes of those actions are parsed. A .npz file is on the stochastic protocol, which has
    only "all".
    """
    if path is not None and is_stochastic_file(path):
        if list(map(plain_action, action_names(action))) != [ALL]:
            raise InputError(
                f"the protocol of {path} takes all actions together, with no labels:"
                " leave --action out"
            )
        return load_stochastic(path, split)
    benchmark, readers = _sample() if path is None else _find(path)
    wanted = chosen_actions(
        action, benchmark.actions, benchmark.title, "" if path else ", or give --data"
    )
    train: list[tuple[str, str]] = []
    held_out: list[tuple[str, str]] = []
    missing, left_out = [], []
    for name in wanted:
        training, testing = benchmark.takes(name, split, readers)
        present = [take for take in training if take in readers]
        absent = [take for take in testing if take not in readers]
        missing += [take for take in training if take not in readers]
        train += [(take, name) for take in present]
        if present and not absent:
            held_out += [(take, name) for take in testing]
        elif ALL in map(plain_action, action_names(action)):
            left_out.append(name)
        else:
            lack = f"the {split} take {absent[0]}" if absent else f"training takes of {name}"
            raise InputError(f"{path} lacks {lack}: use a complete copy, or another --action")
    if not held_out:
        raise InputError(f"{path} has the training and {split} takes of no action: use a full copy")
    if missing:
        logger.warning("%s lacks these training takes: %s", path, ", ".join(missing))
    if left_out:
        logger.warning("Not scored, for lack of takes: %s", ", ".join(left_out))

    def read(takes: Iterable[tuple[str, str]], first: int) -> tuple[Take, ...]:
        return tuple(
            Take(take, name, readers[take]()[first::2].astype(np.float32), Origin(take, first, 2))
            for take, name in takes
        )

    protocol = benchmark.protocol
    dataset = SplitDataset(
        name=benchmark.name,
        title=benchmark.title,
        representation=ExpmapRepresentation(benchmark.skeleton, FPS),
        split=split,
        train=read(train, benchmark.first_training_row),
        held_out=read(held_out, 0),
        protocol=protocol if split == "test" and path else protocol._replace(published=None),
        synthetic=path is None,
        missing=tuple(missing),
        left_out=tuple(left_out),
    )
    if path is None:
        return dataset
    # A copy of the data that was put together by hand may hold a test take under another name too.
    unscored: list[Take] = []
    for name in wanted:
        for take in benchmark.takes(name, "test", readers)[1]:
            if take in readers and (take, name) not in held_out:
                with contextlib.suppress(InputError):  # Then no take that was read repeats it.
                    unscored += read([(take, name)], 0)
    return _without_copies(dataset, unscored, path)


def is_benchmark(path: str) -> bool:
    """Whether a path holds a benchmark's files, and not motion of a user's own."""
    if is_stochastic_file(path):
        return has_positions(path)
    if not is_collection(path):
        return False
    names = [entry.name for entry in list_files(local_path(path))]
    return any(each.recognise(name) for each in (h36m.BENCHMARK, cmu.BENCHMARK) for name in names)


def as_positions(dataset: SplitDataset) -> SplitDataset:
    """The same takes as joint positions."""
    angles = dataset.representation
    if not angles.space.has_angles:
        return dataset
    if angles.skeleton.offsets is None:
        raise InputError(
            f"{dataset.title} has no bone lengths, and so no positions: use its angles"
        )

    def convert(take: Take) -> Take:
        # Rounding from float64 keeps the digest the same on every machine.
        positions = np.asarray(angles.pose_positions(take.columns.astype(float)))
        return take._replace(columns=positions.reshape(len(positions), -1).astype(np.float32))

    representation = PositionRepresentation(angles.skeleton, angles.fps, reading=angles.reading)
    return replace(dataset.with_takes(partial(map, convert)), representation=representation)


def _without_copies(dataset: SplitDataset, unscored: Sequence[Take], path: str) -> SplitDataset:
    """Without the takes that repeat a held-out take, or a test take that is `unscored` here."""
    in_training = leaks(dataset.train, [*dataset.held_out, *unscored])
    in_held_out = leaks(dataset.held_out, unscored)
    if not (in_training or in_held_out):
        return dataset
    spoiled = tuple({take.action: None for take in dataset.held_out if take.name in in_held_out})
    dataset = replace(
        dataset,
        train=tuple(take for take in dataset.train if take.name not in in_training),
        held_out=tuple(take for take in dataset.held_out if take.action not in spoiled),
        missing=(*dataset.missing, *in_training),
        copies=tuple(in_training),
        left_out=(*dataset.left_out, *spoiled),
    )
    pairs = ", ".join(f"{copy} is {take}" for copy, take in (in_training | in_held_out).items())
    problem = f"{path} repeats held-out takes under other names ({pairs})"
    if not dataset.held_out or set(dataset.scored_actions) - set(dataset.actions):
        purpose = "train on" if dataset.held_out else "score"
        raise InputError(f"{problem}, and has no other to {purpose}: use a complete copy")
    logger.warning("%s: the copies are neither trained on nor scored", problem)
    return dataset


def plain_action(name: str) -> str:
    """An action's name without its case and separators, however it was typed."""
    return re.sub(r"[\s_-]", "", name.lower())


def action_names(action: Actions) -> list[str]:
    names = re.split("[,:]", action) if isinstance(action, str) else action
    if not (isinstance(names, Collection) and names and all(isinstance(n, str) for n in names)):
        raise InputError(f"action must be one name, a list of names or 'all', not {action!r}")
    return list(names)


def chosen_actions(
    action: Actions, offered: Sequence[str], title: str, advice: str = ""
) -> tuple[str, ...]:
    """The actions that were asked for, in the data set's own order."""
    if isinstance(action, str) and action in offered:  # A user's own name may hold a comma.
        return (action,)
    chosen: set[str] = set()
    for typed in action_names(action):
        alike = [name for name in offered if plain_action(typed) in (ALL, plain_action(name))]
        if not alike:
            raise InputError(
                f"{title} has no action {typed!r}: choose from {', '.join(offered)} or all{advice}"
            )
        chosen.update([typed] if typed in alike else alike)
    return tuple(name for name in offered if name in chosen)


def _sample() -> tuple[Benchmark, Readers]:
    return _SAMPLE, {
        h36m.take_name(subject, action, take): partial(sample.synthetic_take, subject, action, take)
        for subject in h36m.SUBJECTS
        for action in sample.ACTIONS
        for take in (1, 2)
    }


def _find(path: str) -> tuple[Benchmark, Readers]:
    entries = list_files(local_path(path))
    found = [
        (benchmark, readers)
        for benchmark in (h36m.BENCHMARK, cmu.BENCHMARK)
        if (readers := _readers(benchmark, entries))
    ]
    if len(found) > 1:
        raise InputError(f"{path} holds both Human3.6M and CMU: name the folder of one")
    if not found:
        raise InputError(
            f"{path} holds neither Human3.6M (S1/walking_1.txt and so on) nor the CMU benchmark"
            " (train/walking/walking_1.txt): name the folder or zip that does, or"
            " data_3d_humaneva15.npz, or use `vtln train` for other motion"
        )
    return found[0]


def _readers(benchmark: Benchmark, entries: list[Entry]) -> Readers:
    takes: dict[str, Entry] = {}
    for entry in entries:
        if (name := benchmark.recognise(entry.name)) and takes.setdefault(name, entry) is not entry:
            raise InputError(
                f"{takes[name].source} and {entry.source} are the same take:"
                " name the folder of one copy"
            )
    return {name: partial(_parse, benchmark, entry) for name, entry in takes.items()}


def _parse(benchmark: Benchmark, entry: Entry) -> np.ndarray:
    table = parse_table(entry.read(), entry.source)
    width = 3 + 3 * len(benchmark.skeleton.names)
    if table.shape[1] != width:
        raise InputError(
            f"{entry.source} has {table.shape[1]} columns, and {benchmark.title} has {width}:"
            " use the exponential-map version of the data set"
        )
    return table
