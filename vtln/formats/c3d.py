"""Reading and writing the markers of C3D files. Analog channels are left out.

A file is blocks of 512 bytes: a header, then named parameters in groups, then the frames. A frame
has four numbers for each point (x, y, z, and one that is negative in a gap), and then analog ones.
"""

import logging
import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError, listed
from vtln.formats.points import check_point_count, point_motion, position_blocks, written_unit
from vtln.formats.reading import UPS, Reading, check_fps, length_unit
from vtln.formats.table import MAX_MAGNITUDE
from vtln.motion.individuals import chosen_points
from vtln.motion.records import Motion

logger = logging.getLogger(__name__)

# A gait model stores its outputs as if they were points, and lists them under these names.
OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_KEY, _BLOCK, _LAST_WORD = 0x50, 512, 65535
_INTEL, _DEC, _MIPS = 84, 85, 86


class C3D(NamedTuple):
    """A file's parameters by "GROUP:NAME", and the points of every frame that it has room for.

    Attributes:
        first: the header's first frame number, and `last` its last. Neither can pass 65,535.
        scale: what the points are multiplied by, if they are integers.
    """

    texts: dict[str, list[str]]
    numbers: dict[str, list[float]]
    first: int
    last: int
    fps: float
    scale: float
    points: np.ndarray


def parse_c3d(data: bytes, source: str, reading: Reading) -> Motion:
    file = open_c3d(data, source)
    # Each type of output has a pair of names, and the first is the parameter that lists its points.
    groups = (*OUTPUTS, *file.texts.get("POINT:TYPE_GROUPS", []))
    outputs = {name for group in groups for name in file.texts.get(f"POINT:{group.upper()}", [])}
    names = labels(file)
    if found := [name for name in names if name in outputs]:
        logger.info("%s: skipped %s, which are a model's outputs", source, listed(found))
    kept = [i for i, name in enumerate(names) if not (name in outputs or reading.ignores(name))]
    if not kept:
        raise InputError(f"{source} has no markers to read; export it with labelled ones")
    choice = chosen_points([names[i] for i in kept], reading.individual, source)
    points = positions(file, _frame_count(file, source), [kept[i] for i in choice.points], source)
    units = {length_unit(unit) for unit in file.texts.get("POINT:UNITS", [])} - {None}
    # Y_SCREEN is only how a viewer shows the file, and often has the wrong sign.
    up = UPS.get("".join(file.texts.get("POINT:Y_SCREEN", [])).lower().lstrip("+-"))
    facts = {"unit": units.pop() if len(units) == 1 else None, "individuals": choice.individuals}
    return point_motion(points, choice.names, file.fps, source, kind="C3D", usual_up=up, **facts)


def open_c3d(data: bytes, source: str) -> C3D:
    if data[1:2] != bytes([_KEY]):
        raise InputError(f"{source} is not a C3D file; export it again as C3D, TRC or CSV")
    try:
        start = (data[0] - 1) * _BLOCK
        processor = data[start + 3]
        order = {_INTEL: "<", _DEC: "<", _MIPS: ">"}[processor]
        count, analog, first, last, _, _, block = struct.unpack_from(f"{order}5HIH", data, 2)
        scale, fps = _floats(data[12:16] + data[20:24], processor).tolist()
        texts, numbers = _parameters(data[start : start + _BLOCK * 255], order, processor)
        scale, fps = (
            (*numbers.get("POINT:SCALE", []), scale)[0],
            (*numbers.get("POINT:RATE", []), fps)[0],
        )
        if not count:
            raise InputError(f"{source} has no markers to read; export it with labelled ones")
        if (
            block < 2
            or not 0 < abs(scale) < math.inf
            or (numbers.get("POINT:USED") or [count])[0] != count
        ):
            raise ValueError("the header and the parameters disagree")
    except InputError:
        raise
    except (ValueError, LookupError, struct.error):
        raise InputError(f"{source} is a damaged C3D file; export or copy it again") from None
    check_fps(fps, source)
    width, size, body = (
        4 * count + analog,
        4 if scale < 0 else 2,
        memoryview(data)[(block - 1) * _BLOCK :],
    )
    frames = len(body) // (width * size)
    check_point_count(frames, count, source)
    body = body[: frames * width * size]
    words = _floats(body, processor) if scale < 0 else np.frombuffer(body, f"{order}i2")
    points = words.reshape(frames, width)[:, : 4 * count].reshape(frames, count, 4)
    # The rate is stored as float32.
    return C3D(texts, numbers, first, last, float(f"{fps:.7g}"), scale if scale > 0 else 1, points)


def labels(file: C3D) -> list[str]:
    """One list holds at most 255 labels, and the rest follow in LABELS2 and so on."""
    count = file.points.shape[1]
    lists = ["POINT:LABELS", *(f"POINT:LABELS{i + 2}" for i in range(count // 255))]
    names = [name for each in lists for name in file.texts.get(each, [])] + [""] * count
    return [name or f"point{i}" for i, name in enumerate(names[:count])]


def positions(file: C3D, frames: int, kept: list[int], source: str) -> Float[np.ndarray, "f p 3"]:
    """These points in the first frames, with NaN where the cameras did not see them."""
    points = np.empty((len(file.points[:frames]), len(kept), 3))
    for index, point in enumerate(kept):
        with np.errstate(all="ignore"):
            words = file.points[:frames, point].astype(np.float32)
            words[:, :3] *= np.float32(file.scale)
            is_seen = np.isfinite(words).all(axis=1) & (words[:, 3] > -1) & (words[:, 3] < 2**31)
            points[:, index] = np.where(is_seen[:, None], words[:, :3], np.nan)
        if (np.abs(points[:, index]) > MAX_MAGNITUDE).any():
            raise InputError(f"{source} holds numbers that are too large; export or copy it again")
    return points


def c3d_bytes(motion: Motion, path: str) -> Iterator[bytes]:
    """The points, or a skeleton's joints, as markers in float32. Their axes stay as they are."""
    unit, frames = written_unit(motion, path), len(motion)
    names = [name.encode(errors="replace") for name in motion.skeleton.names]
    if (width := max(map(len, names))) > 120:  # More would overflow a parameter of 255 names.
        raise InputError("C3D holds names of up to 120 bytes; write this motion as .trc")

    last = min(frames, _LAST_WORD)
    point = {"USED": _words(len(names)), "FRAMES": _words(last), "UNITS": np.array(unit.encode())}
    for name, number in {"SCALE": -1, "RATE": motion.fps, "LONG_FRAMES": frames}.items():
        point[name] = np.array(number, "<f4")
    for i in range(0, len(names), 255):
        padded = [name.ljust(width) for name in names[i : i + 255]]
        point[f"LABELS{i // 255 + 1 if i else ''}"] = np.array(padded)
    end = _words([frames % 2**16, frames // 2**16])
    trial = {"ACTUAL_START_FIELD": _words([1, 0]), "ACTUAL_END_FIELD": end}
    groups = {"POINT": point, "ANALOG": {"USED": _words(0)}, "TRIAL": trial}
    point["DATA_START"] = _words(0)  # It takes room itself, so it is set before it is known.
    point["DATA_START"] = _words(block := len(_section(groups)) // _BLOCK + 2)
    header = struct.pack("<2B5Hf2Hf", 2, _KEY, len(names), 0, 1, last, 0, -1, block, 0, motion.fps)
    yield header.ljust(_BLOCK, b"\0") + _section(groups)
    for points in position_blocks(motion):
        is_gap = np.isnan(points).any(axis=-1, keepdims=True)
        yield np.concatenate([np.nan_to_num(points), 0 - 1.0 * is_gap], -1).astype("<f4").tobytes()
    if frames < _LAST_WORD:  # In a longer file, other readers take the padding for frames.
        yield bytes(-16 * frames * len(names) % _BLOCK)


def _frame_count(file: C3D, source: str) -> int:
    """Writers state the count in up to four places, and two of those stop at 65,535."""
    held, span = len(file.points), file.last - file.first + 1
    counts = [
        span,
        *file.numbers.get("POINT:FRAMES", []),
        *file.numbers.get("POINT:LONG_FRAMES", []),
    ]
    ends = [file.numbers.get(f"TRIAL:ACTUAL_{end}_FIELD", []) for end in ("START", "END")]
    if len(ends[0]) == len(ends[1]) == 2:
        counts.append(ends[1][0] - ends[0][0] + 2**16 * (ends[1][1] - ends[0][1]) + 1)
    count = int(max((each for each in counts if 0 <= each <= held), default=held))
    if held - count >= 2**16 or (file.last == _LAST_WORD >= count):
        count = held
    elif not any(0 <= each <= held for each in counts):
        logger.warning("%s says it has %d frames, but holds %d: using those", source, span, held)
    # Zeros fill up the last block, and may pass for frames.
    fewest = max(min(span, held), held - _BLOCK // file.points[:1].nbytes, 0) if held else 0
    while count > fewest and not file.points[count - 1].any():
        count -= 1
    return count


def _floats(data: bytes | memoryview, processor: int) -> np.ndarray:
    if processor != _DEC:
        return np.frombuffer(data, ">f4" if processor == _MIPS else "<f4")
    # DEC swaps a number's two halves, and its exponent is larger by 2.
    swapped = np.frombuffer(data, "<u2").reshape(-1, 2)[:, ::-1].copy()
    with np.errstate(all="ignore"):
        return swapped.view("<f4")[:, 0] / 4


def _parameters(
    section: bytes, order: str, processor: int
) -> tuple[dict[str, list[str]], dict[str, list[float]]]:
    """The texts and the numbers. Each record has a name, a group, and the offset of the next."""
    groups, records, at, offset = {}, [], 4, 1
    while offset and at + 2 < len(section) and all(section[at : at + 2]):
        length, group = struct.unpack_from("bb", section, at)
        name, at = section[at + 2 : at + 2 + abs(length)].decode("latin-1"), at + 2 + abs(length)
        offset = int.from_bytes(section[at : at + 2], "big" if order == ">" else "little")
        if group < 0:
            groups[-group] = name.upper()
        else:
            records.append((group, name.upper(), section[at + 2 : at + offset if offset else None]))
        at += offset
    texts, numbers = {}, {}
    for group, name, record in records:
        if groups.get(group) not in ("POINT", "TRIAL") or len(record) < 2:
            continue
        key, kind, shape = f"{groups[group]}:{name}", record[0], record[2 : 2 + record[1]]
        body = record[2 + len(shape) :][: math.prod(shape) * (1 if kind == 255 else kind)]
        if kind == 255:
            width = max(shape[0], 1) if shape else 1
            texts[key] = [_text(body[i : i + width]) for i in range(0, len(body), width)]
        elif kind in (2, 4) and len(body) % kind == 0:
            values = _floats(body, processor) if kind == 4 else np.frombuffer(body, f"{order}u2")
            numbers[key] = values.tolist()
    return texts, numbers


def _text(data: bytes) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return " ".join(text.replace("\0", " ").split())


def _words(numbers: int | list[int]) -> np.ndarray:
    return np.array(numbers, "<u2")


def _section(groups: dict[str, dict[str, np.ndarray]]) -> bytes:
    """The parameters, in whole blocks."""

    def record(group: int, name: str, body: bytes) -> bytes:
        offset = struct.pack("<H", len(body) + 3)  # The last byte is an empty description's length.
        return struct.pack("bb", len(name), group) + name.encode() + offset + body + b"\0"

    records = b""
    for number, (group, parameters) in enumerate(groups.items(), 1):
        records += record(-number, group, b"")
        for name, value in parameters.items():
            is_text = value.dtype.kind == "S"
            shape = (value.itemsize, *value.shape) if is_text else value.shape
            layout = bytes([255 if is_text else value.itemsize, len(shape), *shape])
            records += record(number, name, layout + value.tobytes())
    blocks = math.ceil((len(records) + 6) / _BLOCK)
    if blocks > 255:
        raise InputError("C3D has no room for so many names; write this motion as .trc")
    return (bytes([1, _KEY, blocks, _INTEL]) + records).ljust(blocks * _BLOCK, b"\0")
