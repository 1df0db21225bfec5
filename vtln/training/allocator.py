"""glibc's allocator, which by default returns each step's scratch memory to the system.

Faulting that memory in again is slow, so the commands keep it. Each thread keeps blocks of up to
64 MiB, the size of its heaps. One heap for all threads would keep larger blocks too, but every
matrix product allocates, and the devices would queue for that heap's lock.
"""

import contextlib
import ctypes
import platform
from collections.abc import Iterator

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_MAX = -1, -2, -4
_USUAL = {_TRIM_THRESHOLD: 2**17, _TOP_PAD: 2**17, _MMAP_MAX: 2**16}
_KEEPING = {_TRIM_THRESHOLD: 2**31 - 1, _TOP_PAD: 2**26, _MMAP_MAX: 0}

# glibc cannot be asked for its settings, and those of a program that imports vtln must stay.
_is_keeping = False


def keep_freed_memory() -> None:
    global _is_keeping
    if platform.libc_ver()[0] == "glibc":
        _is_keeping = True
        _set(_KEEPING)


@contextlib.contextmanager
def returning_freed_memory() -> Iterator[None]:
    """Pauses `keep_freed_memory`, for buffers that no step will use, such as a checkpoint's."""
    if not _is_keeping:
        yield
        return
    _set(_USUAL)
    try:
        yield
    finally:
        ctypes.CDLL(None).malloc_trim(0)
        _set(_KEEPING)


def _set(options: dict[int, int]) -> None:
    for option, value in options.items():
        ctypes.CDLL(None).mallopt(option, value)
