"""Local paths, reading a file within the size limit, and writing one whole or not at all."""

import contextlib
import os
import re
import secrets
import stat
from collections.abc import Iterable
from pathlib import Path

from vtln.errors import InputError

PathLike = str | os.PathLike[str]

MAX_BYTES = 512 * 2**20

# One slash is enough, since `Path` merges a URL's two. One letter would be a Windows drive.
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


def local_path(path: PathLike) -> Path:
    """A path that a user gave, with `~` expanded. Every path from outside passes through here."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"expected a path, not {type(path).__name__}: give a string or a Path")
    text = os.fsdecode(path)
    if "\0" in text:
        raise InputError(f"the path {text!r} holds a null character: remove it")
    if _URL.match(text.replace(os.sep, "/")):
        raise InputError(
            f"{text} is a URL, and vtln reads and writes local files only:"
            " name a local path, and copy the files yourself or mount their storage"
        )
    local = Path(os.path.expanduser(text))
    # `Path` drops the "./" of "./~" and "./gs:/run", which a second call would then misread.
    is_ambiguous = str(local).startswith("~") or _URL.match(f"{local.as_posix()}/")
    return local.absolute() if is_ambiguous else local


def absolute(path: PathLike) -> Path:
    """Unlike `Path.resolve`, this follows no links, so a linked clip stays in its folder."""
    return Path(os.path.abspath(path))


def check_size(size: int, source: str) -> None:
    """Refuses a file or an array of `size` bytes if that is over the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source}: {size / 2**20:,.0f} MiB is over the limit of {MAX_BYTES // 2**20} MiB;"
            " split it into shorter clips"
        )


def read_bytes(path: PathLike) -> bytes:
    """The contents of an ordinary file."""
    path = local_path(path)
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder; name a file inside it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not an ordinary file; save its contents to one")
        check_size(status.st_size, str(path))
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; check the path and its permissions"
        ) from None


def write_atomic(
    path: PathLike, data: bytes | str | Iterable[bytes | str], *, overwrite: bool = False
) -> None:
    """Writes `data` or its pieces (text as UTF-8), so that the file appears whole or not at all.

    Missing folders are made. Only `overwrite` replaces a file, which then keeps its mode.
    """
    # Replace the file that a link points to, and not the link.
    target = Path(os.path.realpath(local_path(path)))
    draft = target.parent / f".vtln-{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is a folder or a device; name a file to write")
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            if overwrite and target.exists():
                with contextlib.suppress(OSError):  # Some file systems have no modes.
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
            for piece in [data] if isinstance(data, str | bytes) else data:
                # File names in a legacy encoding reach us as lone surrogates.
                file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            draft.replace(target)
        elif not _publish_if_new(draft, target):
            raise InputError(f"{path} already exists; choose another name, or remove it first")
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; choose a writable folder with free space"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _publish_if_new(draft: Path, target: Path) -> bool:
    try:
        # Unlike a rename, a link fails if another process got there first.
        os.link(draft, target)
    except OSError:
        if target.exists():
            return False
        draft.replace(target)  # This file system has no hard links.
    return True
