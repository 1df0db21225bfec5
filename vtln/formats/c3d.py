"""The markers of C3D files, through the `c3d` package. Analog channels are left out."""

import io
import logging
import warnings

import c3d
import numpy as np

from vtln.errors import InputError, listed
from vtln.formats.arrays import finite
from vtln.formats.points import check_point_count, point_motion, unseen_as_gaps, with_gaps_filled
from vtln.formats.reading import UPS, Reading, check_fps, length_unit
from vtln.motion.records import Motion

logger = logging.getLogger(__name__)

# A gait model stores its outputs as if they were points, and lists them under these names.
_NO_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_KEY = 0x50  # The second byte of every C3D file.


class _Reader(c3d.Reader):
    """Takes a frame's size from the header. The package divides rates, which fails for 59.94."""

    @property
    def analog_per_frame(self) -> int:
        return int(self.header.analog_count) // max(int(self.analog_used), 1)

    def _check_metadata(self) -> None:
        if self.header.point_count != self.point_used:
            raise ValueError("the header and the parameters disagree")


def parse_c3d(data: bytes, source: str, reading: Reading) -> Motion:
    """The labelled markers, with the file's rate, unit and gaps."""
    if data[1:2] != bytes([_KEY]):
        raise InputError(f"{source} is not a C3D file; export it again as C3D, TRC or CSV")
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            reader = _Reader(io.BytesIO(data))
            points, declared = _points(reader, len(data), source), int(reader.frame_count)
            labels = _labels(reader)
            outputs = {label for name in _NO_MARKERS for label in _words(reader, name)}
            fps = float(f"{reader.point_rate:.7g}")  # It is stored as float32.
            unit = length_unit("".join(_words(reader, "UNITS")))
            up = UPS.get("".join(_words(reader, "Y_SCREEN")).lower().removeprefix("+"))
    except InputError:
        raise
    except Exception:  # The package raises errors of any type for a damaged file.
        raise InputError(f"{source} is a damaged C3D file; export or copy it again") from None
    check_fps(fps, source)
    if len(points) != declared:
        note = "%s says it has %d frames, but holds %d: using those"
        logger.warning(note, source, declared, len(points))
    # Vicon calls a trajectory that nobody labelled *1, *2 and so on.
    others = [label for label in labels if label in outputs or label.startswith("*")]
    if others:
        logger.info("%s: skipped %s, which are no labelled markers", source, listed(others))
    kept = [i for i, label in enumerate(labels) if not (label in others or reading.ignores(label))]
    if not kept:
        raise InputError(f"{source} has no markers to read; export it with labelled ones")
    points = unseen_as_gaps(finite(points[:, kept], source, gaps=True), reading, source)
    names = [labels[i] for i in kept]
    motion = point_motion(points, names, fps, source, kind="C3D", unit=unit, usual_up=up)
    return with_gaps_filled(motion, reading.max_gap, source)


def _points(reader: c3d.Reader, size: int, source: str) -> np.ndarray:
    """`[frames, points, 3]`, with NaN for a point that the cameras did not see."""
    count = int(reader.point_used)
    if not count:
        raise InputError(f"{source} has no markers to read; export it with labelled ones")
    # A point takes at least 8 bytes, so the file's size bounds a false frame count.
    check_point_count(min(int(reader.frame_count), size // (8 * count)), count, source)
    frames = [points for _, points, _ in reader.read_frames(analog_transform=False)]
    table = np.reshape(frames, (len(frames), count, 5))
    return np.where(table[..., 3:4] < 0, np.nan, table[..., :3])


def _labels(reader: c3d.Reader) -> list[str]:
    """One list holds at most 255 labels, and the rest follow in LABELS2 and so on."""
    count = int(reader.point_used)
    lists = ["LABELS", *(f"LABELS{i + 2}" for i in range(count // 255))]
    labels = [label for name in lists for label in _words(reader, name)] + [""] * count
    return [label or f"point{i}" for i, label in enumerate(labels[:count])]


def _words(reader: c3d.Reader, name: str) -> list[str]:
    """A parameter of the POINT group that holds text, or a list of texts."""
    parameter = reader.get(f"POINT:{name}")
    if parameter is None or not parameter.bytes:
        return []
    is_list = len(parameter.dimensions) > 1
    texts = parameter.string_array.ravel() if is_list else [parameter.string_value]
    return [" ".join(str(text).replace("\0", " ").split()) for text in texts]
