"""A message as each chat service wants it: its JSON, and its parts where it is too long for one."""

import html
import json
import textwrap
from typing import Any
from urllib.parse import urlsplit

from dart_assets.settings import settings

# The characters of JSON in one post. Discord takes 2,000. Teams takes 28 KB, and a character may need four bytes.
LONGEST_POST = {"text": 4000, "teams": 6000, "discord": 2000}
_LONGEST_LINE = 1200
_TEAMS_HOSTS = (".logic.azure.com", ".logic.azure.us", ".api.powerplatform.com", ".webhook.office.com")
# The paths of a Teams workflow and of a Discord webhook, by which they are known behind a relay too.
_TEAMS_PATH = "/triggers/manual/"
_DISCORD_PATH = "/api/webhooks/"
_DISCORD_HOSTS = (".discord.com", ".discordapp.com")
# Room for the line that says how late a message is.
_SPARE = 400


def stated_form() -> str:
    return settings().webhook_format.strip().lower()


def form_for(url: str) -> str:
    """DART_WEBHOOK_FORMAT or, if that names none, the form that the address shows."""
    if (form := stated_form()) in LONGEST_POST:
        return form
    address = urlsplit(url)
    host = f".{address.hostname}"
    if host.endswith(_TEAMS_HOSTS) or _TEAMS_PATH in address.path:
        return "teams"
    is_discord = host.endswith(_DISCORD_HOSTS) or _DISCORD_PATH in address.path
    # With this ending, Discord reads Slack's form.
    return "discord" if is_discord and not address.path.rstrip("/").endswith("/slack") else "text"


def body(form: str, text: str) -> str:
    return json.dumps(_payload(form, text), ensure_ascii=False)


def parts(form: str, text: str) -> list[str]:
    """The text in as few posts as will hold it, broken between lines where possible."""
    lines = [piece for line in text.splitlines() for piece in textwrap.wrap(line, _LONGEST_LINE)]
    found = lines[:1]
    for line in lines[1:]:
        if len(body(form, joined := f"{found[-1]}\n{line}")) <= LONGEST_POST[form] - _SPARE:
            found[-1] = joined
        else:
            found.append(line)
    return found


def _payload(form: str, text: str) -> dict[str, Any]:
    """Teams accepts plain text and then shows nothing, while other services refuse the fields of its card."""
    if form == "text":
        return {"text": _inert(text)}
    if form == "discord":
        return {"content": without_markup(text), "allowed_mentions": {"parse": []}}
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


def without_markup(text: str) -> str:
    """The text with a space of no width wherever a name from a user's file could call a channel or become a link."""
    return text.replace("@", "@\u200b").replace("](", "]\u200b(")


def _inert(text: str) -> str:
    """Slack and Google Chat mark calls and links with angle brackets, and their kin with @ and Markdown."""
    return without_markup(html.escape(text, quote=False))
