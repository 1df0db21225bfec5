"""Reading the HIERARCHY section of a BVH file."""

import re
from collections import Counter
from dataclasses import dataclass

from vtln.errors import InputError
from vtln.formats.table import parse_number
from vtln.formats.text import excerpt
from vtln.motion.records import POSITIONS, ROTATIONS, EndSite, Point, Skeleton

MAX_JOINTS = 4096
MAX_DEPTH = 512
MAX_NAME_LENGTH = 1024
# Joints with no channels cost memory but no text, so a file's size does not bound this.
MAX_POSES = 30_000_000

SCALES = ("Xscale", "Yscale", "Zscale")
_CHANNELS = {name.lower(): name for name in POSITIONS + ROTATIONS + SCALES}

_WORD = re.compile(r"(?:[\s;]+|(?:#|//).*)*+([{}]|[^\s{};]*)")
# A name ends with its line, or at a brace that opens the joint on the same line.
NAME_END = re.compile(r"\{(?=\s|offset|channels)(?!\s*+\{)|\n|\Z", re.IGNORECASE)


class Scanner:
    """A position in a text, which moves word by word and knows its line."""

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source, self.position, self.line = text, source, 0, 1

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}"

    def move_to(self, position: int) -> None:
        self.line += self.text.count("\n", self.position, position)
        self.position = position

    def word(self) -> str:
        """The next word or brace, past any comments; empty at the end of the text."""
        match = _WORD.match(self.text, self.position)
        assert match is not None
        if match[1]:
            self.move_to(match.end())
        return match[1]

    def name(self) -> str:
        """The rest of the line, and the opening brace after it."""
        match = NAME_END.search(self.text, self.position)
        assert match is not None
        name = self.text[self.position : match.start()].strip()
        self.move_to(match.start())
        if len(name) > MAX_NAME_LENGTH:
            raise InputError(f"{self.place}: a name of over {MAX_NAME_LENGTH} letters; shorten it")
        word = self.word()
        if not name and word != "{":
            name, word = word, self.word()
        if word != "{":
            raise self.unexpected(word, "'{'")
        return name

    def unexpected(self, word: str, expected: str) -> InputError:
        found = excerpt(word) if word else "the end of the file"
        return InputError(
            f"{self.place}: expected {expected}, found {found}; correct it, or export the BVH again"
        )


@dataclass
class _Joint:
    name: str
    parent: int
    offset: Point | None = None
    channels: tuple[str, ...] | None = None


def parse_hierarchy(scanner: Scanner) -> Skeleton:
    """The skeleton, scale channels included. Leaves `scanner` just after the word MOTION."""
    word = scanner.word()
    if word.lower().rstrip(":") == "hierarchy":
        word = scanner.word()
    if word.lower() != "root":
        raise scanner.unexpected(word, "HIERARCHY and ROOT")
    joints, end_sites = _parse_tree(scanner)
    word = scanner.word()
    if word.lower() in ("root", "hierarchy"):
        raise InputError(f"{scanner.place}: a second ROOT; export one character a file")
    if word.lower().rstrip(":") != "motion":
        raise scanner.unexpected(word, "MOTION")
    # A leaf's End Site of zero length is only a placeholder, so it is dropped.
    children = Counter([j.parent for j in joints] + [site.parent for site in end_sites])
    return Skeleton(
        names=tuple(joint.name or f"joint{i}" for i, joint in enumerate(joints)),
        parents=tuple(joint.parent for joint in joints),
        offsets=tuple(joint.offset or (0.0, 0.0, 0.0) for joint in joints),
        channels=tuple(joint.channels or () for joint in joints),
        end_sites=tuple(s for s in sorted(end_sites) if any(s.offset) or children[s.parent] > 1),
    )


def _parse_tree(scanner: Scanner) -> tuple[list[_Joint], list[EndSite]]:
    joints, end_sites, branch = [_Joint(scanner.name(), -1)], [], [0]
    while branch:
        word, joint = scanner.word(), joints[branch[-1]]
        keyword = word.lower().rstrip(":")
        if keyword == "offset" and joint.offset is None:
            joint.offset = _parse_offset(scanner)
        elif keyword == "channels" and joint.channels is None and joint is joints[-1]:
            joint.channels = _parse_channels(scanner)
        elif keyword == "joint":
            joints.append(_Joint(scanner.name(), branch[-1]))
            branch.append(len(joints) - 1)
        elif keyword in ("end", "endsite", "end_site"):
            end_sites.append(EndSite(branch[-1], _parse_end_site(scanner)))
        elif keyword == "root":
            raise InputError(f"{scanner.place}: a second ROOT; export one character a file")
        elif keyword == "}" and joint.offset is not None:
            branch.pop()
        else:
            expected = "JOINT, End Site or '}'" if joint.offset else "OFFSET"
            raise scanner.unexpected(word, f"{expected} in joint {excerpt(joint.name)}")
        check_skeleton_size(max(len(joints), len(end_sites)), len(branch), scanner.place)
    return joints, end_sites


def check_skeleton_size(joints: int, depth: int, place: str) -> None:
    """Refuses a skeleton beyond the limits."""
    if joints > MAX_JOINTS:
        raise InputError(f"{place}: over {MAX_JOINTS} joints; export only the character's bones")
    if depth > MAX_DEPTH:
        raise InputError(f"{place}: joints nest over {MAX_DEPTH} deep; export a shorter chain")


def check_pose_count(frames: int, parts: int, noun: str, place: str) -> None:
    if frames * parts > MAX_POSES:
        raise InputError(
            f"{place}: frames times {noun} is over {MAX_POSES:,}; split it into shorter clips"
        )


def _parse_offset(scanner: Scanner) -> Point:
    x, y, z = (parse_number(scanner.word().rstrip(","), scanner.place) for _ in range(3))
    return x, y, z


def _parse_channels(scanner: Scanner) -> tuple[str, ...]:
    count = scanner.word()
    if not re.fullmatch("[0-9]", count):
        raise scanner.unexpected(count, "a number of channels from 0 to 9")
    channels: list[str] = []
    for _ in range(int(count)):
        word = scanner.word()
        channel = _CHANNELS.get(word.lower().rstrip(","))
        if channel is None or channel in channels:
            raise scanner.unexpected(word, f"{count} different channels such as Xrotation")
        channels.append(channel)
    return tuple(channels)


def _parse_end_site(scanner: Scanner) -> Point:
    scanner.name()
    word, offset = scanner.word(), (0.0, 0.0, 0.0)
    if word.lower().rstrip(":") == "offset":
        offset, word = _parse_offset(scanner), scanner.word()
    if word.lower() == "channels" and not _parse_channels(scanner):
        word = scanner.word()
    if word != "}":
        raise scanner.unexpected(word, "the '}' of an End Site")
    return offset
