"""Reading BVH files."""

import logging
import re
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.bvh.channels import ChannelValues, from_channels
from vtln.formats.bvh.hierarchy import SCALES, Scanner, check_pose_count, parse_hierarchy
from vtln.formats.rates import usual_rate, written_rate
from vtln.formats.reading import MAX_FPS, MIN_FPS
from vtln.formats.table import find_delimiter, is_number, parse_number, parse_rows, split_cells
from vtln.formats.text import TextLine, decode, excerpt, numbered_lines
from vtln.motion.records import Motion, Skeleton, Source

logger = logging.getLogger(__name__)

_HEADING = re.compile(r"\s*+frames?[ \t_]*+(time)?[ \t]*+[:=]?[ \t]*+([^\s;]*)", re.IGNORECASE)


def parse_bvh(
    data: bytes, source: str, exact_rate: bool = False, unread: slice | None = None
) -> Motion:
    """The motion in a BVH file's bytes. Messages name the file as `source`.

    The `unread` frames are zeros, whatever their lines hold.
    """
    scanner = Scanner(decode(data, source), source)
    skeleton = parse_hierarchy(scanner)
    declared, fps = _parse_headings(scanner, exact_rate)
    lines = numbered_lines(scanner.text[scanner.position :], source, scanner.line)
    lines = [line for line in lines if not line[1].lstrip().startswith(("#", "//"))]
    check_pose_count(len(lines), len(skeleton.names), "joints", source)
    values = _parse_frames(lines, declared, sum(map(len, skeleton.channels)), source, unread)
    if declared is not None and declared != len(values):
        logger.warning(
            "%s says it has %d frames, but holds %d: using those", source, declared, len(values)
        )
    skeleton, values = _without_scales(skeleton, values, source)
    return Motion(skeleton, fps, *from_channels(skeleton, values), source=Source("BVH"))


def _parse_headings(scanner: Scanner, exact_rate: bool) -> tuple[int | None, float]:
    """The stated number of frames, if any, and the frame rate."""
    declared, fps = None, None
    for _ in range(2):
        if match := _HEADING.match(scanner.text, scanner.position):
            scanner.move_to(match.end())
            if match[1]:
                fps = _frame_rate(match[2], scanner.place, exact_rate)
            elif re.fullmatch(r"[0-9]{1,30}", match[2]):
                declared = int(match[2])
            else:
                logger.warning("%s: ignoring the frame count %s", scanner.place, excerpt(match[2]))
    if fps is None:
        raise scanner.unexpected(scanner.word(), "'Frame Time:'")
    return declared, fps


def _frame_rate(written: str, place: str, exact: bool) -> float:
    seconds = parse_number(written, place)
    if not 1 / MAX_FPS <= seconds <= 1 / MIN_FPS:
        raise InputError(
            f"{place}: a frame time of {excerpt(written)} is impossible;"
            " give the seconds between frames, such as 0.033333 for 30 fps"
        )
    rate = written_rate(written)
    usual = None if exact else usual_rate(written)
    if usual and usual != rate:
        note = "%s: took the frame time %s for %g fps; --exact_rate makes it %.5g"
        logger.info(note, place, written, usual, rate)
    return usual or rate


def _parse_frames(
    lines: list[TextLine], declared: int | None, width: int, source: str, unread: slice | None
) -> ChannelValues:
    if not lines:
        return np.zeros((0, width))
    delimiter = find_delimiter(lines[0][1]) if width > 1 else None
    if declared and 0 < len(split_cells(lines[0][1], delimiter)) < width:
        lines = _joined(lines, declared, delimiter, width)
    end = _end_of_frames(lines, declared or 0, delimiter, width)
    if end < len(lines):
        logger.warning("%s, line %d on: not frames, so ignored", source, lines[end][0])
    lines = lines[:end]
    if unread:
        zeros = (delimiter or " ").join("0" * width)
        lines[unread] = [(number, zeros) for number, _ in lines[unread]]
    return parse_rows(lines, delimiter, source, width)


def _joined(
    lines: list[TextLine], declared: int, delimiter: str | None, width: int
) -> list[TextLine]:
    """One line a frame, if every frame is wrapped over the same number of lines."""
    span, rest = divmod(len(lines), declared)
    if rest or span < 2 or delimiter:
        return lines
    frames = [
        (lines[start][0], " ".join(text for _, text in lines[start : start + span]))
        for start in range(0, len(lines), span)
    ]
    return frames if len(frames[0][1].split()) == width else lines


def _end_of_frames(lines: list[TextLine], declared: int, delimiter: str | None, width: int) -> int:
    """The index at which trailing notes or keyframe lists begin. A truncated row is kept."""
    end = len(lines)
    while end and len(split_cells(lines[end - 1][1], delimiter)) != width:
        end -= 1
    if end in (0, len(lines)):
        return len(lines)
    # A keyframe list can happen to be as long as a frame.
    if declared and all(_is_keyframe_list(text) for _, text in lines[declared:end]):
        end = min(end, declared)
    following = lines[end][1]
    is_note = end >= declared and not any(map(is_number, split_cells(following, delimiter)[:1]))
    is_list = _is_keyframe_list(following) and (end == declared or end + 1 < len(lines))
    return end if is_note or is_list else len(lines)


def _is_keyframe_list(text: str) -> bool:
    """A count and then as many frame numbers, as Second Life's editors append for each joint."""
    cells = text.split()
    return cells[0] == str(len(cells) - 1) and all(map(str.isdigit, cells))


def _without_scales(
    skeleton: Skeleton, values: ChannelValues, source: str
) -> tuple[Skeleton, Float[np.ndarray, "frames kept"]]:
    is_scale = np.array([name in SCALES for names in skeleton.channels for name in names])
    if not is_scale.any():
        return skeleton, values
    logger.warning("%s: ignoring its scale channels; bones keep their lengths", source)
    channels = tuple(tuple(n for n in names if n not in SCALES) for names in skeleton.channels)
    return replace(skeleton, channels=channels), values[:, ~is_scale]
