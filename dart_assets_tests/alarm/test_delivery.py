"""Each message is kept until the service has accepted it, and is then never sent again."""

import email
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from dart_assets.alarm import delivery, outbox, webhook
from dart_assets.alarm.delivery import deliver, notify, queue
from dart_assets.alarm.heartbeat import send_heartbeat
from dart_assets.alarm.outbox import Outbox
from dart_assets_tests.support.chat import SECRET, TEAMS_THROTTLED, mail_server
from dart_assets_tests.support.mirror.server import hang


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Time passes only when the delivery sleeps, or the test moves it on."""
    fake = SimpleNamespace(now=time.time())
    fake.time = lambda: fake.now
    fake.sleep = lambda seconds: setattr(fake, "now", fake.now + seconds)
    monkeypatch.setattr(delivery, "time", fake)
    monkeypatch.setattr(outbox, "time", fake)
    return fake


def test_a_message_outlasts_an_hour_of_downtime_and_says_that_it_is_late(warehouse, chat, clock):
    chat.is_down = True
    warnings = []
    for key in ("first", "second"):
        notify(warehouse, key, key, warnings.append)
    assert "HTTP 503" in warnings[-1] and "2 messages" in warnings[-1] and SECRET not in "".join(warnings)
    assert len(Outbox(warehouse).overdue()) == 2
    clock.sleep(3600)
    chat.is_down = False
    for _ in range(2):
        notify(warehouse, "first", "first", pytest.fail)
    assert [text.partition("\nThis message is late")[:2] for text in chat.accepted] == [
        (key, "\nThis message is late") for key in ("first", "second")
    ]
    assert not any(SECRET.encode() in file.read_bytes() for file in Outbox(warehouse).path.iterdir())


@pytest.mark.parametrize("reply", [(429, b"", {"Retry-After": "2"}), (429, b"", {}), (500, b"", {}), TEAMS_THROTTLED])
def test_three_refusals_in_a_row_are_sat_out(warehouse, chat, reply):
    chat.replies += [reply] * 3
    notify(warehouse, "key", "No bid file.", pytest.fail)
    assert chat.accepted == ["No bid file."]


def test_a_long_wait_that_the_service_asks_for_is_kept_by_every_process(warehouse, chat, clock):
    chat.replies.append((429, b"", {"Retry-After": "90"}))
    notify(warehouse, "key", "text", lambda _: None)
    clock.sleep(89)
    notify(warehouse, "other", "other", lambda _: None)
    assert len(chat.posts) == 1
    clock.sleep(2)
    deliver(warehouse, pytest.fail)
    assert chat.accepted == ["text", "other"]


@pytest.mark.parametrize("status", [301, 302, 307])
def test_a_redirect_is_no_delivery(warehouse, chat, status):
    chat.replies.append((status, b"", {"Location": "/a-page-that-answers-200"}))
    notify(warehouse, "key", "text", (warnings := []).append)
    assert "redirect" in warnings[0] and len(chat.requests) == len(Outbox(warehouse).waiting()) == 1


def test_a_refused_message_does_not_hold_up_the_next(warehouse, chat, clock):
    chat.replies.append((400, b"", {}))
    queue(warehouse, "refused", "refused")
    clock.sleep(1)
    notify(warehouse, "next", "next", lambda _: None)
    assert chat.accepted == ["next"] and len(Outbox(warehouse).waiting()) == 1


def test_a_post_without_an_answer_is_repeated_later_and_says_so(warehouse, chat, clock, monkeypatch):
    monkeypatch.setattr(webhook, "post", partial(webhook.post, reply_seconds=0.2))
    chat.replies.append(hang)
    for _ in range(3):
        notify(warehouse, "key", "text", lambda _: None)
    assert len(chat.posts) == 1
    clock.sleep(21)
    deliver(warehouse, pytest.fail)
    assert chat.accepted == ["text\nYou may have had it already, as the service gave no answer."]


def test_slow_replies_to_several_senders_bring_each_message_once(warehouse, chat):
    accept = chat.site
    chat.site = lambda *request: time.sleep(0.05) or accept(*request)
    texts = [f"failure {number}" for number in range(6)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda text: notify(warehouse, text, text, pytest.fail), texts * 2))
    deliver(warehouse, pytest.fail)
    assert sorted(chat.accepted) == texts


def test_a_long_message_goes_on_from_the_part_that_failed(warehouse, chat):
    lines = [f"Alert {number}: {'x' * 300}" for number in range(75)]
    accept = chat.site
    chat.site = lambda *request: (404, b"", {}) if len(chat.posts) == 3 else accept(*request)
    notify(warehouse, "key", "\n".join(lines), lambda _: None)
    deliver(warehouse, pytest.fail)
    assert len(chat.accepted) > 3 and "\n".join(chat.accepted).splitlines() == lines


def test_a_warehouse_that_cannot_be_written_does_not_cost_the_alarm(warehouse, chat):
    warehouse.root.mkdir()
    Outbox(warehouse).path.touch()
    for _ in range(2):
        notify(warehouse, f"full {warehouse.root}", "The disk is full.", pytest.fail)
    assert chat.accepted == ["The disk is full."]


def test_nothing_piles_up_without_a_webhook(warehouse):
    assert not queue(warehouse, "key", "text") and not Outbox(warehouse).path.exists()


def test_mail_goes_through_apprise(warehouse, monkeypatch):
    with mail_server() as (port, mails):
        monkeypatch.setenv("DART_WEBHOOK_URL", f"mailto://127.0.0.1:{port}?from=a@example.com&to=b@example.com")
        assert not webhook.setting_faults()
        notify(warehouse, "key", "No NYISO bid file.", pytest.fail)
    (mail,) = map(email.message_from_bytes, mails)
    assert any(b"No NYISO bid file." in (part.get_payload(decode=True) or b"") for part in mail.walk())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DART_WEBHOOK_URL", f"hooks.slack.com/{SECRET}"),
        ("DART_WEBHOOK_URL", f"htps://hooks.slack.com/{SECRET}"),
        ("DART_WEBHOOK_URL", f"https:///{SECRET}"),
        ("DART_WEBHOOK_URL", f"http://127.0.0.1:port/{SECRET}"),
        ("DART_WEBHOOK_URL", f'"http://127.0.0.1/{SECRET}"'),
        ("DART_WEBHOOK_FORMAT", "team"),
        ("DART_HEARTBEAT_URL", SECRET),
    ],
)
def test_an_invalid_setting_stops_the_service_as_it_starts(cli, monkeypatch, name, value):
    monkeypatch.setattr("dart_assets.orchestration.ui._serve", pytest.fail)
    monkeypatch.setenv(name, value)
    error = cli("ui", status=1).err
    assert name in error and SECRET not in error


def test_a_heartbeat_that_is_not_taken_warns_without_its_address(chat, monkeypatch):
    monkeypatch.setenv("DART_HEARTBEAT_URL", chat.address)
    chat.replies.append((404, b"", {}))
    send_heartbeat((warnings := []).append)
    assert "HTTP 404" in warnings[0] and SECRET not in warnings[0]
