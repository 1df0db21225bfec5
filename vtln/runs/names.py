"""Names for the folders of runs that were given none. No preset's values have a part in them."""

import contextlib
import glob
import hashlib
import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from vtln.data.dataset import Dataset
from vtln.errors import InputError
from vtln.models.registry import make_model
from vtln.representations.storage import with_tuples
from vtln.runs.config import RunSpec, read_stored

_RUNS = Path("runs")
_MAX_SUBSETS = 2**16


def sweep_run_name(experiment: str, flags: Mapping[str, str]) -> str:
    """The folder of a sweep's run, from the flags that say what is trained."""
    flags = {"action": "", "seed": "0"} | dict(flags)
    digest = _digest((experiment, sorted(flags.items())))
    words = [flags["action"], flags["model"], f"seed{flags['seed']}", digest]
    return re.sub(r"[^\w-]", "_", "-".join(word for word in words if word))


def default_folder(
    experiment: str, dataset: Dataset, spec: RunSpec, given: Collection[str]
) -> Path:
    """An experiment's folder under runs/, named after the settings that its command has `given`."""
    action = dataset.actions[0] if len(dataset.actions) == 1 else "all"
    words = [experiment, dataset.name, action, spec.name, spec.preset]
    if dataset.split != "test":
        words.append(dataset.split)
    if not dataset.representation.has_angles:
        words.append("positions")
    if dataset.frame_labels:
        words.append("labels")
    stem = "-".join(words)
    folder = _RUNS / _name(stem, spec, sorted(given))
    if not folder.exists():
        for other in sorted(_RUNS.glob(f"{glob.escape(stem)}-*seed{spec.seed}")):
            with contextlib.suppress(InputError):
                if _has_older_name(other, stem, spec, given):
                    return other
    return folder


def _has_older_name(folder: Path, stem: str, spec: RunSpec, given: Collection[str]) -> bool:
    """Whether the first release would have put this command's run in `folder`.

    It named only the given settings that differed from the preset of its day, in the order of
    config.json. That preset may have changed since, so any subset of them could be the one.
    """
    stored, wanted = with_tuples(read_stored(folder).get("settings", {})), asdict(spec.model)
    if any(stored.get(name) != wanted[name] for name in given):
        return False
    names = [name for name in stored if name in given]
    preset = asdict(make_model(spec.name, spec.preset, {}))
    likeliest = [name for name in names if wanted[name] != preset[name]]
    sizes = range(len(names), -1, -1)
    subsets = (subset for size in sizes for subset in itertools.combinations(names, size))
    tried = itertools.chain([likeliest], itertools.islice(subsets, _MAX_SUBSETS))
    return any(_name(stem, spec, subset) == folder.name for subset in tried)


def _name(stem: str, spec: RunSpec, settings: Sequence[str]) -> str:
    words = [f"{name}={getattr(spec.model, name)}" for name in settings]
    if len(words) > 3 or any(isinstance(getattr(spec.model, name), tuple) for name in settings):
        words = [_digest(words)]
    return "-".join([stem, *words, f"seed{spec.seed}"])


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]
