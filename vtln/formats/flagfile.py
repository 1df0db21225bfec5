"""absl flag files: one flag a line, with `#` or `//` comments."""

import re

from vtln.errors import InputError
from vtln.formats.files import read_bytes
from vtln.formats.text import decode, numbered_lines


def read_flagfile(path: str) -> list[str]:
    """Each line's `--name=value`, `--name value` or `--name`, as one argument."""
    arguments = []
    for number, line in numbered_lines(decode(read_bytes(path), path), path):
        line = line.strip()
        if line.startswith(("#", "//")):
            continue
        if not (match := re.fullmatch(r"""(--?\w+)(?:(?:\s*=\s*|\s+)(["']?)(.*)\2)?""", line)):
            raise InputError(f"{path}, line {number}: expected --name=value, found {line[:40]!r}")
        arguments.append(match[1] if match[3] is None else f"{match[1]}={match[3]}")
    return arguments
