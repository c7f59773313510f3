"""One post to DART_WEBHOOK_URL, and whether the service accepted it. The address is a secret, and is never quoted."""

import logging
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import requests

from dart_assets.alarm import forms, heartbeat
from dart_assets.settings import settings
from dart_assets.sources.download.client import retry_after

_CONNECT_SECONDS = 5
# A slow service has usually taken the message, so giving up on it early would send the message twice.
REPLY_SECONDS = 40
_WEB = ("http", "https")
# Teams's old connectors, and Slack's API, report a failure inside an answer of 200.
_HIDDEN_FAILURE = re.compile(r'^Webhook message delivery failed|^Microsoft Teams endpoint returned|"ok"\s*:\s*false')


@dataclass(frozen=True)
class Failure:
    """Why a post was not accepted."""

    cause: str
    is_of_service: bool = True
    """Whether the service is down or busy. Otherwise it has refused this post, and may take another."""
    wait_seconds: float = 0
    """How long the service has asked to be left alone."""
    may_have_arrived: bool = False


def address() -> str:
    return settings().webhook_url.get_secret_value().strip()


def setting_faults() -> list[str]:
    """What is wrong with the settings of the alarm. They stop the service as it starts, but never a morning."""
    faults = []
    if address() and not (is_web_address(address()) or _apprise(address())):
        faults.append(
            "DART_WEBHOOK_URL must be an address that starts with https:// or http://, or one that Apprise knows, such "
            "as mailtos://."
        )
    if (form := forms.stated_form()) and form not in forms.LONGEST_POST:
        faults.append(f"DART_WEBHOOK_FORMAT must be text, teams or discord, not {form!r}.")
    if heartbeat.address() and not is_web_address(heartbeat.address()):
        faults.append("DART_HEARTBEAT_URL must be an address that starts with https:// or http://.")
    return faults


def is_web_address(url: str) -> bool:
    try:
        requests.Request("POST", url).prepare()
        return urlsplit(url).scheme in _WEB and not re.search(r"[\s<>\"]", url)
    except (requests.RequestException, ValueError):
        return False


def parts(text: str) -> list[str]:
    """The posts that a text needs. Apprise splits a text itself."""
    return forms.parts(forms.form_for(address()), text) if is_web_address(address()) else [text]


def post(text: str, reply_seconds: float = REPLY_SECONDS) -> Failure | None:
    """Try once. None means that the service has accepted the text."""
    url = address()
    if not is_web_address(url):
        return _through_apprise(url, text, reply_seconds)
    try:
        # Slack redirects a malformed address to a page that answers 200.
        reply = requests.post(
            url,
            forms.body(forms.form_for(url), text).encode(errors="replace"),
            headers={"Content-Type": "application/json"},
            timeout=(_CONNECT_SECONDS, reply_seconds),
            allow_redirects=False,
        )
    except requests.ReadTimeout:
        return Failure(f"it did not answer within {reply_seconds:.0f} s", may_have_arrived=True)
    except (OSError, ValueError) as error:
        return Failure(f"it cannot be reached ({type(error).__name__})")
    return _failure_in(reply)


def _failure_in(reply: requests.Response) -> Failure | None:
    status = reply.status_code
    if status < 300:
        if not _HIDDEN_FAILURE.search(reply.text):
            return None
        inner = re.search(r"HTTP error (\d{3})", reply.text)
        status = int(inner[1]) if inner else 400
        cause = f"it reported {f'HTTP {status}' if inner else 'an error'} inside an answer of {reply.status_code}"
    elif status < 400:
        cause = f"it answered with a redirect (HTTP {status}), so the address is probably wrong"
    else:
        cause = f"it answered HTTP {status}"
    return Failure(cause, is_of_service=status in (408, 429) or status >= 500, wait_seconds=retry_after(reply) or 0)


def _through_apprise(url: str, text: str, reply_seconds: float) -> Failure | None:
    if not (services := _apprise(url)):
        return Failure("DART_WEBHOOK_URL is not a valid address", is_of_service=False)
    result = services.notify(forms.without_markup(text), "dart-assets", body_format="text", timeout=reply_seconds)
    return None if result else Failure("Apprise could not deliver it", may_have_arrived=bool(result.timeout_count))


def _apprise(url: str) -> Any:
    """Apprise's client for an address such as mailtos://, which is empty if it knows no such service."""
    # Imported late, as it takes half a second.
    import apprise

    # Its log quotes addresses.
    logging.getLogger("apprise").disabled = True
    services = apprise.Apprise(asset=apprise.AppriseAsset(http_redirects=False))
    if not url.lower().startswith("http"):
        services.add(apprise.Apprise.instantiate(url) or [])
    for service in services:
        service.overflow_mode = apprise.OverflowMode.SPLIT
        service.socket_read_timeout = REPLY_SECONDS
    return services
