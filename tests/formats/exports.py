"""Synthetic motion in the layouts that exporters write."""

import io
import struct

import numpy as np

from tests.walkers import NAMES, Y_TO_Z, walker

NODES = ("snout", "left_ear", "right_ear", "back", "rump")


def walk(frames=60, phase=0.0):
    """The walker's joints as markers, in millimetres with z up, at 25 fps."""
    positions = 10 * walker(phase, frames).positions() @ Y_TO_Z.as_matrix().T
    return (positions + np.array([300, 800, 20])).round(1)


def mouse(frames=40, shift=0.0):
    """In pixels. It runs along a circle."""
    turn = np.exp(1j * np.arange(frames) / 30)[:, None]
    plane = turn * (150 + np.array([45j, -9 + 28j, 9 + 28j, 0, -40j])) + 400 + 400j + shift
    return np.stack([plane.real, plane.imag], axis=-1).round(1)


def text(rows, delimiter=","):
    cells = ([str(cell).replace("nan", "") for cell in row] for row in rows)
    return "".join(delimiter.join(row) + "\n" for row in cells)


def flat(points):
    return points.reshape(len(points), -1).tolist()


def plain(points, names=NAMES, times=None):
    times = np.arange(len(points)) / 25 if times is None else times
    header = ["time", *(f"{name}_{axis}" for name in names for axis in "xyz")]
    return text([header, *([time, *row] for time, row in zip(times, flat(points), strict=True))])


def qualisys(points, names=NAMES, clock=False, titles=False):
    rows = [["NO_OF_FRAMES", len(points)], ["NO_OF_MARKERS", len(names)], ["FREQUENCY", 200]]
    rows += [["DESCRIPTION", "--"], ["DATA_INCLUDED", "3D"], ["MARKER_NAMES", *names]]
    rows += [["TRAJECTORY_TYPES", *["Measured"] * len(names)]]
    if titles:
        rows += [["Frame", "Time"] * clock + [f"{n} {axis}" for n in names for axis in "XYZ"]]
    rows += [[i + 1, i / 200] * clock + row for i, row in enumerate(flat(points))]
    return text(rows, "\t")


def motive(points, names=NAMES, labelled=False, body=False):
    """With `body`, a rigid body Cap comes first, with a solved copy of the first marker."""
    columns = [("Marker", name, "Position", axis) for name in names for axis in "XYZ"]
    rows = flat(points)
    if body:
        cap = [("Rigid Body", "Cap", "Rotation", axis) for axis in "XYZW"]
        cap += [("Rigid Body", "Cap", "Position", axis) for axis in "XYZ"]
        cap += [("Rigid Body", "Cap", "Mean Marker Error", "")]
        cap += [("Rigid Body Marker", names[0], "Position", axis) for axis in "XYZ"]
        columns, rows = cap + columns, [[0, 0, 0, 1, *r[3:6], 0.1, *r[6:9], *r] for r in rows]
    kinds, owners, quantities, axes = zip(*columns, strict=True)
    labels = ["Type", "Name", "ID"] if labelled else [""] * 3
    settings = "Format Version,1.23,Capture Frame Rate,200.0,Export Frame Rate,100.0"
    header = [f"{settings},Length Units,Meters,Coordinate Space,Global".split(","), []]
    header += [["", labels[0], *kinds], ["", labels[1], *owners], ["", labels[2], *[7] * len(axes)]]
    header += [["", "", *quantities], ["Frame", "Time (Seconds)", *axes]]
    return text([*header, *([i, i / 100, *row] for i, row in enumerate(rows))])


def with_scores(points, scores=0.9):
    return np.concatenate([points, np.broadcast_to(scores, points.shape[:2])[..., None]], axis=-1)


def sleap(tracks):
    """`tracks` gives each animal's first frame and its points."""
    header = ["track", "frame_idx", "instance.score"]
    header += [f"{node}.{part}" for node in NODES for part in ("x", "y", "score")]
    rows = [
        [name, frame, 0.9, *row]
        for name, (first, points) in tracks.items()
        for frame, row in enumerate(flat(with_scores(points)), first)
    ]
    return text([header, *sorted(rows, key=lambda row: row[1])])


def sleap_h5(**arrays):
    import h5py

    file = io.BytesIO()
    with h5py.File(file, "w") as h5:
        h5.update(arrays)
    return file.getvalue()


def deeplabcut(points, names=NODES, scores=0.9, owners=()):
    header = [["scorer", *["net"] * 3 * len(names)]]
    header += [["individuals", *np.repeat(owners, 3)]] if owners else []
    header += [
        ["bodyparts", *np.repeat(names, 3)],
        ["coords", *["x", "y", "likelihood"] * len(names)],
    ]
    return text([*header, *([i, *row] for i, row in enumerate(flat(with_scores(points, scores))))])


def opensim(angles):
    header = "walk\nversion=1\nnColumns=4\ninDegrees=yes\nendheader\n"
    rows = [[i / 50, *row] for i, row in enumerate(angles.tolist())]
    return header + text([["time", "pelvis_tx", "pelvis_ty", "knee_angle_r"], *rows], "\t")


def c3d(points, names=NAMES, first=1, scale=-1.0, processor="intel", analog=0, **parameters):
    """At 25 fps. A keyword such as POINT_UNITS is a parameter: text, texts, ints or a float."""
    order = ">" if processor == "mips" else "<"

    def floats(values):
        values = np.ravel(values).astype(f"{order}f4")
        if processor == "dec":
            return (4 * values).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
        return values.tobytes()

    def record(group, name, body):
        offset = struct.pack(f"{order}H", len(body) + 3)
        return struct.pack("bb", len(name), group) + name.encode() + offset + body + b"\0"

    groups = ["POINT", "ANALOG", "TRIAL"]
    section = b"".join(record(-number, name, b"") for number, name in enumerate(groups, 1))
    for key, value in ({"POINT_LABELS": list(names), "POINT_UNITS": "mm"} | parameters).items():
        if isinstance(value, float):
            body = b"\4\0" + floats(value)
        elif isinstance(value, str):
            body = bytes([255, 1, len(value)]) + value.encode()
        elif isinstance(value[0], int):
            body = bytes([2, 1, len(value)]) + np.array(value, f"{order}u2").tobytes()
        else:
            body = bytes([255, 2, 16, len(value)]) + "".join(v.ljust(16) for v in value).encode()
        group, name = key.split("_", 1)
        section += record(groups.index(group) + 1, name, body)
    last = min(first + len(points) - 1, 65535)
    header = struct.pack(f"{order}2B5H", 2, 80, len(names), analog, first, last, 0)
    header += floats(scale) + struct.pack(f"{order}2H", 4, analog) + floats(25)
    start = bytes([1, 80, 2, 84 + ["intel", "dec", "mips"].index(processor)])
    words = with_scores(np.nan_to_num(points) / abs(scale), 0 - 1.0 * np.isnan(points[..., 0]))
    words = np.hstack([words.reshape(len(points), -1), np.ones((len(points), analog))])
    frames = floats(words) if scale < 0 else words.round().astype(f"{order}i2").tobytes()
    data = header.ljust(512, b"\0") + (start + section).ljust(1024, b"\0") + frames
    return data + bytes(-len(data) % 512)
