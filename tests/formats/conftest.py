import logging

import pytest


@pytest.fixture
def notes(caplog, monkeypatch):
    """What the readers say, also after a command has taken over their logger."""
    monkeypatch.setattr(logging.getLogger("vtln"), "propagate", True)
    monkeypatch.setattr(logging.getLogger("vtln"), "handlers", [])
    caplog.set_level(logging.INFO, "vtln")
    return caplog
