"""The request to DART_HEARTBEAT_URL. An outside monitor raises the alarm when it stays away."""

from collections.abc import Callable

import requests
import urllib3
from requests.adapters import HTTPAdapter

from dart_assets.settings import settings

_TIMEOUT_SECONDS = 5
_RETRY = urllib3.Retry(
    2, status_forcelist=(429, 500, 502, 503, 504), backoff_factor=1, respect_retry_after_header=False
)


def address() -> str:
    return settings().heartbeat_url.get_secret_value().strip()


def send_heartbeat(warn: Callable[[str], None]) -> None:
    """Say that the day's bid file is there. It is never sent later, when that might no longer be true."""
    if not (url := address()):
        return
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=_RETRY))
        try:
            status = session.get(url, timeout=_TIMEOUT_SECONDS).status_code
            cause = f"HTTP {status}" if status >= 300 else ""
        except (OSError, ValueError) as error:
            cause = type(error).__name__
    if cause:
        warn(f"DART_HEARTBEAT_URL did not take the heartbeat ({cause}), so its monitor may raise a false alarm.")
