"""The optional webhook. Its address is a secret, so no message ever quotes it."""

import html
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import requests
import tenacity

from dart_assets.settings import settings

_TIMEOUT_SECONDS = 5
_ATTEMPTS = 3
_TEAMS_HOSTS = (".logic.azure.com", ".logic.azure.us", ".api.powerplatform.com", ".webhook.office.com")
# The path of a Teams workflow, by which one is known behind a relay or on a host that is not listed.
_TEAMS_PATH = "/triggers/manual/"


def notify(text: str, warn: Callable[[str], None]) -> bool:
    """POST the text to DART_WEBHOOK_URL, if it is set, and say whether it arrived. A failure goes to `warn`."""
    if not (url := settings().webhook_url.get_secret_value()):
        return False
    retrying = tenacity.Retrying(stop=tenacity.stop_after_attempt(_ATTEMPTS), wait=tenacity.wait_fixed(1), reraise=True)
    try:
        message = _message(url, text, warn)
        retrying(lambda: requests.post(url, json=message, timeout=_TIMEOUT_SECONDS).raise_for_status())
    except (requests.RequestException, ValueError) as error:
        warn(f"The webhook could not be called ({type(error).__name__}).")
        return False
    return True


def _message(url: str, text: str, warn: Callable[[str], None]) -> dict[str, Any]:
    """The JSON to post. Teams accepts plain text and then shows nothing, while other services refuse the fields of its
    card.
    """
    form = settings().webhook_format.strip().lower()
    if form not in ("text", "teams"):
        if form:
            warn(f"DART_WEBHOOK_FORMAT must be text or teams, not {form!r}. The address decided instead.")
        address = urlsplit(url)
        is_teams = (address.hostname or "").endswith(_TEAMS_HOSTS) or _TEAMS_PATH in address.path
        form = "teams" if is_teams else "text"
    if form == "text":
        return {"text": _inert(text)}
    # A text run is shown as it is, where a text block would read the underscores of a table's name as Markdown.
    lines = [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in text.splitlines()]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": lines,
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "text": _inert(text), "attachments": [attachment]}


def _inert(text: str) -> str:
    """The text, changed so that no name from a user's file can call a channel or become a link.

    Slack and Google Chat mark those with angle brackets. Mattermost and its kin use @ and Markdown, which a space of no
    width breaks.
    """
    return html.escape(text, quote=False).replace("@", "@\u200b").replace("](", "]\u200b(")
