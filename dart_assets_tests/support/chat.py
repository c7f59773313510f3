"""A chat service that throttles, redirects, stalls and comes back, and a mail server."""

import json
import socketserver
import threading
from contextlib import contextmanager

from dart_assets_tests.support.mirror import Mirror

SECRET = "T000-secret-token"
# As users of Teams's connectors have reported it, inside an answer of 200.
TEAMS_THROTTLED = (
    200,
    b"Webhook message delivery failed with error: Microsoft Teams endpoint returned HTTP error 429 with ContextId x",
    {},
)


class Chat(Mirror):
    """It gives each of `replies` once, and then accepts every post, unless it `is_down`."""

    def __init__(self):
        super().__init__(self._accept)
        self.address = f"{self.url}/hook/{SECRET}"
        self.replies = self.faults["/hook"]
        self.is_down = False
        self.accepted = []
        self.heartbeats = 0

    def _accept(self, path, headers):
        if self.is_down:
            return 503, b"", {}
        if path.startswith("/hook"):
            self.accepted.append(json.loads(headers.body)["text"])
        else:
            self.heartbeats += 1
        return b"ok"

    def heard(self, words):
        return [text for text in self.accepted if words in text]


@contextmanager
def mail_server():
    """Its port, and the mails that it has taken. It speaks the least of SMTP that RFC 5321 allows."""
    mails = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    mails.append(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server.server_address[1], mails
        server.shutdown()
