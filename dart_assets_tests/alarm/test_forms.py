import json

import pytest

from dart_assets.alarm import forms, webhook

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
    assert webhook.post(TEXT) is None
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
    ("address", "form"),
    [
        ("example.webhook.office.com/x", "teams"),
        ("prod-1.westus.logic.azure.com:443/x", "teams"),
        ("hooks.slack.com/x", "text"),
        ("discord.com/api/webhooks/1/x", "discord"),
        ("discord.com/api/webhooks/1/x/slack", "text"),
    ],
)
def test_a_service_is_known_by_its_address_even_if_the_format_is_mistyped(monkeypatch, address, form):
    monkeypatch.setenv("DART_WEBHOOK_FORMAT", "team")
    assert forms.form_for(f"https://{address}") == form


@pytest.mark.parametrize("form", ["text", "teams"])
def test_a_name_cannot_call_a_channel_or_become_a_link(form):
    text = json.loads(forms.body(form, "At <!channel> & @here: [a](http://b)"))["text"]
    assert text.replace("\u200b", "") == "At &lt;!channel&gt; &amp; @here: [a](http://b)"
    assert "@here" not in text and "](" not in text


def test_discord_gets_content_that_calls_nobody():
    assert json.loads(forms.body("discord", TEXT)) == {"content": TEXT, "allowed_mentions": {"parse": []}}


@pytest.mark.parametrize(("form", "most_bytes"), [("teams", 28_000), ("discord", 2000), ("text", 4000)])
def test_a_long_text_is_split_within_the_services_limit_and_loses_no_word(form, most_bytes):
    text = "\n".join([*(f"Alert {number}: {'lost & found ' * 12}" for number in range(75)), "word " * 3000])
    parts = forms.parts(form, text)
    assert max(len(forms.body(form, part).encode()) for part in parts) <= most_bytes
    assert " ".join(parts).split() == text.split()
