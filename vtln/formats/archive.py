"""The files below a folder or inside a zip, read without unpacking anything to disk."""

import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath

from vtln.errors import InputError
from vtln.formats.files import PathLike, check_size, local_path, read_bytes

MAX_FILES = 200_000
MAX_UNPACKED_BYTES = 64 * 2**30

# What `zipfile` lets through from a damaged archive.
ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error),
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
)


@dataclass(frozen=True)
class Entry:
    """One file.

    Attributes:
        name: its path below the folder or inside the zip, with forward slashes.
        source: how a message names it.
        read: returns its contents.
    """

    name: str
    source: str
    read: Callable[[], bytes] = field(repr=False, compare=False)


def is_collection(path: PathLike) -> bool:
    """Whether the path names a folder or a zip."""
    path = local_path(path)
    return os.path.isdir(path) or path.suffix.lower() == ".zip"


def list_files(path: PathLike) -> list[Entry]:
    """The files of a folder or a zip, by name, except hidden ones. Any other file lists itself."""
    path = local_path(path)
    if os.path.isdir(path):
        entries = list(_walk(path))
    elif not os.path.exists(path):
        raise InputError(f"{path}: no such folder or file; check the path")
    elif path.suffix.lower() == ".zip":
        entries = _members(path)
    else:
        entries = [Entry(path.name, str(path), partial(read_bytes, path))]
    return sorted(entries, key=lambda entry: entry.name)


def files_beside(source: str, suffix: str) -> list[Entry]:
    """The files with this suffix in the same folder as an entry's `source`, also within a zip."""
    folder = local_path(source).parent
    if os.path.isdir(folder):
        paths = sorted(path for path in folder.glob("*") if not _is_hidden(path.name))
        entries = [Entry(path.name, str(path), partial(read_bytes, path)) for path in paths]
    else:
        zips = [path for path in (folder, *folder.parents) if os.path.isfile(path)]
        members = _members(zips[0]) if zips else []
        entries = [entry for entry in members if Path(entry.source).parent == folder]
    return [entry for entry in entries if entry.name.lower().endswith(suffix)]


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str) -> bytes:
    """A member's contents, within the size limit whatever its header claims."""
    if member.flag_bits & 1:
        raise InputError(f"{source} is encrypted; unpack the zip with its password first")
    # `zipfile` cannot bound what the other methods unpack to.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{source} is not compressed with Deflate; unpack the zip first")
    check_size(max(member.file_size, member.compress_size), source)
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
    except ZIP_ERRORS:
        raise InputError(f"{source} is damaged; download or pack the zip again") from None


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def _walk(root: Path) -> Iterator[Entry]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot list {error.filename}: {error.strerror}; check its permissions")

    seen, count = set(), 0
    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        # Links may lead in a circle.
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        # As strings, which keep the "./" before a name that starts with "~".
        files = [os.path.join(folder, name) for name in names if not _is_hidden(name)]
        count += len(files)
        _check_count(count, root)
        for file in files:
            name = Path(file).relative_to(root).as_posix()
            yield Entry(name, str(Path(file)), partial(read_bytes, file))


def _members(path: Path) -> list[Entry]:
    try:
        # It stays open for as long as one of its entries lives.
        archive = zipfile.ZipFile(path)
    except PermissionError:
        raise InputError(f"cannot read {path}: permission denied; check its permissions") from None
    except ZIP_ERRORS:
        raise InputError(f"{path} is not a complete zip file; download or pack it again") from None
    members = archive.infolist()
    _check_count(len(members), path)
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to over {MAX_UNPACKED_BYTES // 2**30} GiB; pack only the clips to use"
        )
    entries = {}
    for member in members:
        stored = _member_name(member).replace("\\", "/")
        name = PurePosixPath(stored)
        if ".." in name.parts or re.match("/|[A-Za-z]:/", stored):
            raise InputError(
                f"{path}: {stored!r} would land outside the zip; pack it again with relative paths"
            )
        if name.parts and not stored.endswith("/") and not any(map(_is_hidden, name.parts)):
            source = f"{path}/{name}"
            # If two members share a name the later one counts, as when unpacking.
            entries[name] = Entry(str(name), source, partial(read_member, archive, member, source))
    return list(entries.values())


def _member_name(member: zipfile.ZipInfo) -> str:
    """macOS and Linux store UTF-8 names without setting the flag that says so."""
    if member.flag_bits & 0x800:
        return member.filename
    try:
        return member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


def _check_count(count: int, path: Path) -> None:
    if count > MAX_FILES:
        raise InputError(f"{path} holds over {MAX_FILES:,} files; name only the clips' folder")
