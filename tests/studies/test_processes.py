import signal
import subprocess
import sys
import threading
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from vtln.studies.sweep import processes
from vtln.training.signals import Interrupted

NEW_GROUP, CTRL_BREAK = 0x200, 1  # Their values on Windows.


@pytest.mark.parametrize(
    ("platform", "group", "stop"), [("linux", 0, signal.SIGTERM), ("win32", NEW_GROUP, CTRL_BREAK)]
)
def test_ctrl_c_asks_the_run_to_save_and_waits_for_it(monkeypatch, platform, group, stop):
    asked = threading.Event()

    def lines():
        signal.raise_signal(signal.SIGINT)
        assert asked.wait(60)  # The run prints nothing until it is asked to stop.
        yield "Saved.\n"

    popen = MagicMock()
    run = popen.return_value.__enter__.return_value
    run.stderr, run.send_signal.side_effect = lines(), lambda _: asked.set()
    system = SimpleNamespace(platform=platform, executable=sys.executable, flags=sys.flags)
    monkeypatch.setattr(processes, "sys", system)
    monkeypatch.setattr(subprocess, "Popen", popen)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", NEW_GROUP, raising=False)
    monkeypatch.setattr(signal, "CTRL_BREAK_EVENT", CTRL_BREAK, raising=False)
    with pytest.raises(Interrupted, match="resumes"):
        processes.run_process("experiments.long_term", [])
    assert popen.call_args.kwargs["creationflags"] == group
    run.send_signal.assert_called_once_with(stop)
    run.wait.assert_called_once_with()
    assert not (run.terminate.called or run.kill.called)
