"""Reading a file within the size limit, and writing one whole or not at all."""

import contextlib
import os
import re
import secrets
import stat
from pathlib import Path

from vtln.errors import InputError

PathLike = str | os.PathLike[str]

MAX_BYTES = 512 * 2**20


def local_path(path: PathLike) -> Path:
    """A path that a user gave, with `~` expanded. Every path from outside passes through here."""
    text = os.fspath(path)
    # `Path` has already merged a URL's two slashes. One letter would be a Windows drive.
    slashes = "//" if isinstance(path, str) else "/"
    if re.match(rf"[A-Za-z][A-Za-z0-9+.-]+:{slashes}", text.replace(os.sep, "/")):
        raise InputError(
            f"{text} is a URL, and vtln reads and writes local files only:"
            " name a local path, and copy the files yourself or mount their storage"
        )
    return Path(os.path.expanduser(text))


def check_size(size: int, source: str) -> None:
    """Refuses a file or an array of `size` bytes if that is over the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source}: {size / 2**20:,.0f} MiB is over the limit of {MAX_BYTES // 2**20} MiB;"
            " split it into shorter clips"
        )


def read_bytes(path: PathLike) -> bytes:
    """The contents of an ordinary file."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder; name a file inside it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not an ordinary file; save its contents to one")
        check_size(status.st_size, str(path))
        return Path(path).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; check the path and its permissions"
        ) from None


def write_atomic(path: PathLike, data: bytes | str, *, overwrite: bool = False) -> None:
    """Writes `data` (text as UTF-8) so that the file appears complete or not at all.

    Missing folders are made. An existing file is replaced only with `overwrite`.
    """
    # A link keeps pointing at its file.
    target = Path(os.path.realpath(path))
    draft = target.parent / f".vtln-{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is a folder or a device; name a file to write")
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            # File names in a legacy encoding reach us as lone surrogates.
            file.write(data.encode(errors="replace") if isinstance(data, str) else data)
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
