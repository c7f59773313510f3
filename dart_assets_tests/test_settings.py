import re
from pathlib import Path

import pytest

from dart_assets.errors import DartError
from dart_assets.settings import Settings, settings


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("DART_REPORT_PORT", "http", "a port, from 1 to 65535, not 'http'"),
        ("DART_ALERT_SECONDS", "-1", "a number of seconds"),
        ("DART_HTTP_PAUSE", "nan", "a number of seconds"),
        ("DART_FIRST_DAY", "01/02/2023", "a date such as 2023-01-01, not '01/02/2023'"),
        ("DART_REPORT_URL", "desk.example.com", "an address that starts with"),
        ("DART_MIRROR_URL", "ftp://me:hunter2@127.0.0.1", "an address that starts with"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, name, value, words):
    monkeypatch.setenv(name, value)
    with pytest.raises(DartError, match=f"{name} must be {words}") as raised:
        settings()
    assert "hunter2" not in str(raised.value)


def test_an_empty_variable_is_the_default_and_secrets_do_not_print(monkeypatch):
    monkeypatch.setenv("DART_REPORT_PORT", "")
    monkeypatch.setenv("DART_HTTP_TIMEOUT", "0")
    monkeypatch.setenv("DART_WEBHOOK_URL", "http://127.0.0.1/hunter2")
    assert (settings().pages_url, settings().http_timeout) == ("http://127.0.0.1:3001", 30)
    assert "hunter2" not in repr(settings())


def test_the_manual_names_every_setting():
    manual = " ".join(page.read_text("utf-8") for page in (Path(__file__).parents[1] / "docs").rglob("*.md"))
    assert {f"DART_{name.upper()}" for name in Settings.model_fields} <= set(re.findall(r"DART_\w+", manual))
