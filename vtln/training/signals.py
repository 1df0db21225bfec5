"""Putting off Ctrl-C and SIGTERM until the run is saved."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

# Only Windows has SIGBREAK, with which a sweep stops its runs there.
_NAMES = ("SIGINT", "SIGTERM", "SIGBREAK")


class Interrupted(KeyboardInterrupt):
    """A signal stopped the work at a safe point."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number


@contextlib.contextmanager
def deferred_signals(on_signal: Callable[[], None] = lambda: None) -> Iterator[Callable[[], int]]:
    """Gives a function that returns the number of the signal received so far, or 0.

    If the block ends without an error after a signal, this raises `Interrupted`.
    """
    received = [0]

    def note(number: int, frame: Any) -> None:
        received[0] = number
        on_signal()

    names = _NAMES if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield lambda: received[0]
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if received[0]:
        raise Interrupted("Stopped. The same command resumes.", received[0])
