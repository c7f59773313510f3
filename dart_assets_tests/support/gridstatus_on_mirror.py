"""gridstatus has no setting for a mirror, so both of its ways to the network are sent to ours."""

import logging
import urllib.request
from contextlib import contextmanager
from unittest import mock
from urllib.parse import urlsplit

import requests


@contextmanager
def gridstatus_on(mirror_url):
    import gridstatus

    send = requests.Session.request
    urlopen = urllib.request.urlopen

    def on_mirror(url):
        return mirror_url + urlsplit(getattr(url, "full_url", url)).path

    logging.getLogger("gridstatus").setLevel(logging.ERROR)
    with (
        mock.patch.object(
            requests.Session,
            "request",
            lambda self, method, url, **rest: send(self, method, on_mirror(url), **rest),
        ),
        mock.patch.object(urllib.request, "urlopen", lambda url, *rest: urlopen(on_mirror(url), *rest)),
    ):
        yield gridstatus.NYISO()
