"""The folder in which JAX keeps compiled programs from one command to the next."""

import contextlib
import os
from pathlib import Path

import jax
from jax._src.compilation_cache import decompress_executable

MAX_BYTES = 2**30


def enable() -> None:
    """Keep compiled programs in the user's cache folder, or in JAX_COMPILATION_CACHE_DIR if set."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with contextlib.suppress(OSError, RuntimeError):  # Without a home, compile every time.
            folder = Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache", "vtln")
            folder.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            tidy(folder)
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def tidy(folder: Path, max_bytes: int = MAX_BYTES) -> None:
    """Remove the entries that were cut short, and the least recently used beyond `max_bytes`.

    JAX never replaces a damaged entry, and its own size limit fails on entries that were written
    while no limit was set.
    """
    marker = folder / ".checked"
    checked = marker.stat().st_mtime if marker.exists() else 0
    marker.touch()
    entries = [(path, path.stat()) for path in folder.glob("*-cache")]
    entries.sort(key=lambda entry: max(entry[1].st_atime, entry[1].st_mtime), reverse=True)
    size = 0
    for path, status in entries:
        size += status.st_size
        if size > max_bytes or (status.st_mtime >= checked and not _is_whole(path.read_bytes())):
            path.unlink(missing_ok=True)


def _is_whole(entry: bytes) -> bool:
    try:
        return bool(decompress_executable(entry))
    except Exception:  # Each compressor that JAX may choose has errors of its own.
        return False
