"""The optional webhook. Its address is a secret, so no message ever quotes it."""

import os
from collections.abc import Callable

import requests
import tenacity

_TIMEOUT_SECONDS = 5
_ATTEMPTS = 3


def notify(text: str, warn: Callable[[str], None]) -> None:
    """POST {"text": ...} to DART_WEBHOOK_URL, if it is set. A failure is passed to `warn`, never raised."""
    if not (url := os.environ.get("DART_WEBHOOK_URL")):
        return
    retrying = tenacity.Retrying(stop=tenacity.stop_after_attempt(_ATTEMPTS), wait=tenacity.wait_fixed(1), reraise=True)
    try:
        retrying(lambda: requests.post(url, json={"text": text}, timeout=_TIMEOUT_SECONDS).raise_for_status())
    except (requests.RequestException, ValueError) as error:
        warn(f"The webhook could not be called ({type(error).__name__}).")
