import os

import pytest

from mafia_engine.cli.libraries import ignore_foreign_settings


@pytest.mark.parametrize(
    ("name", "valid", "invalid"),
    [
        ("NUMBA_CPU_FEATURES", "+sse2,-avx", "avx"),
        ("TEXTUAL_COLOR_SYSTEM", "256", "16m"),
        ("TEXTUAL_DRIVER", "textual.drivers.headless_driver:HeadlessDriver", "gone.module:Driver"),
    ],
)
def test_a_setting_that_would_crash_its_library_is_dropped_with_a_notice(
    monkeypatch, capsys, name, valid, invalid
):
    for value, left in ((valid, {name: valid}), (invalid, {})):
        monkeypatch.setattr(os, "environ", {name: value})
        ignore_foreign_settings()
        assert os.environ == left
    assert capsys.readouterr().err == f"Ignored {name}: {invalid!r} is not a valid value.\n"
