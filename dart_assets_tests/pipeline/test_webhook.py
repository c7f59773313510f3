import json

import pytest

from dart_assets.pipeline import webhook

TEXT = "No bid file.\nMissing: real_time_prices for *all* zones."
WORKFLOW = "/workflows/1/triggers/manual/paths/invoke?sig=secret"


@pytest.mark.parametrize(
    ("path", "form", "is_card"),
    [("/hook", "", False), (WORKFLOW, "", True), ("/relay", "Teams", True), (WORKFLOW, "text", False)],
)
def test_teams_gets_a_card_and_other_services_plain_text(mirror, monkeypatch, path, form, is_card):
    monkeypatch.setenv("DART_WEBHOOK_URL", mirror.url + path)
    monkeypatch.setenv("DART_WEBHOOK_FORMAT", form)
    mirror.site = lambda *_: (202, b"", {})
    webhook.notify(TEXT, pytest.fail)
    ((_, body),) = mirror.posts
    message = json.loads(body)
    if not is_card:
        assert message == {"text": TEXT}
        return
    (attachment,) = message["attachments"]
    assert (message["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert attachment["content"]["type"] == "AdaptiveCard"
    assert [block["inlines"][0]["text"] for block in attachment["content"]["body"]] == TEXT.splitlines()


@pytest.mark.parametrize(
    ("host", "is_card"),
    [("example.webhook.office.com", True), ("prod-1.westus.logic.azure.com:443", True), ("hooks.slack.com", False)],
)
def test_teams_is_known_by_its_host(host, is_card):
    assert ("attachments" in webhook._message(f"https://{host}/x", TEXT, pytest.fail)) == is_card


def test_a_mistyped_format_does_not_cost_the_alarm(mirror, monkeypatch):
    monkeypatch.setenv("DART_WEBHOOK_URL", f"{mirror.url}/hook")
    monkeypatch.setenv("DART_WEBHOOK_FORMAT", "team")
    mirror.site = lambda *_: b"ok"
    webhook.notify(TEXT, (warnings := []).append)
    assert len(mirror.posts) == 1 and "must be text or teams" in warnings[0]


@pytest.mark.parametrize("host", ["hooks.slack.com", "example.webhook.office.com"])
def test_a_name_cannot_call_a_channel_or_become_a_link(host):
    text = webhook._message(f"https://{host}/x", "At <!channel> & @here: [a](http://b)", pytest.fail)["text"]
    assert text.replace("\u200b", "") == "At &lt;!channel&gt; &amp; @here: [a](http://b)"
    assert "@here" not in text and "](" not in text
