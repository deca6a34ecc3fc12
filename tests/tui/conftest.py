import pytest

from mafia_tui.app import Viewer


@pytest.fixture(autouse=True)
def default_environment(monkeypatch, tmp_path):
    monkeypatch.delenv("NO_COLOR", raising=False)
    # However slow the machine, a message is still there when a test looks for it.
    monkeypatch.setattr(Viewer, "NOTIFICATION_TIMEOUT", 3600)
    monkeypatch.setattr("textual.constants.COLOR_SYSTEM", "truecolor")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
