"""The server, and faults to put in a site's way."""

import threading
from collections import defaultdict
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from dart_assets.clock import operating_dates
from dart_assets_tests.support.operator_files import TIME

PASSWORD = "correct-horse-battery"


class Mirror:
    """A site is called with a path and the headers, whose `body` is what was posted. It returns None for 404, a body,
    or (status, body, headers).

    `faults` maps part of a path to replies that are given once each, in turn, before the real one. `broken` maps part
    of a path to the reply that our own client always gets there, while gridstatus gets the real one.
    """

    def __init__(self, site=None, tls=None):
        self.site = site
        self.requests = []
        self.posts = []
        self.faults = defaultdict(list)
        self.broken = {}
        self.library_requests = []
        self.closed = threading.Event()
        mirror = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                reply = mirror._reply(self.path, self.headers)
                if callable(reply):
                    return reply(self)
                status, body, headers = reply if isinstance(reply, tuple) else (200 if reply else 404, reply or b"", {})
                self.send_response(status)
                for name, value in ({"Content-Length": len(body)} | headers).items():
                    self.send_header(name, value)
                self.end_headers()
                return self.wfile.write(body)

            def do_POST(self):
                self.headers.body = self.rfile.read(int(self.headers["Content-Length"])).decode()
                mirror.posts.append((self.path, self.headers.body))
                self.do_GET()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None
        self._server.closed = self.closed
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def _reply(self, path, headers):
        self.requests.append(path)
        if fault := next((queue for part, queue in self.faults.items() if part in path and queue), None):
            return fault.pop(0)
        if headers.get("User-Agent") != "dart-assets":
            self.library_requests.append(path)
        elif broken := [reply for part, reply in self.broken.items() if part in path]:
            return broken[0]
        return self.site(path, headers) if self.site else None

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed.set()
        self._server.shutdown()
        self._server.server_close()


def hang(handler):
    """A reply that never comes."""
    handler.server.closed.wait()


def parse_day(text):
    return datetime.strptime(text, "%Y%m%d").date()


def days_held(market, frame):
    return set(operating_dates(market, frame[TIME]).tolist())
