"""A small server for the site. Browsers refuse a link from the Dagster UI to a local file."""

import re
import threading
from datetime import UTC, datetime
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from dart_assets.errors import DartError
from dart_assets.pipeline.site.addresses import file_at, mark_of, path_of, sheets_of, spare_port
from dart_assets.pipeline.site.home import render_home, with_links
from dart_assets.settings import settings
from dart_assets.warehouse.store import Warehouse

# As plain text a bid file opens in the browser, and can be saved from there.
_CONTENT_TYPES = {".html": "text/html", ".js": "text/javascript", ".csv": "text/plain"}
# Threads of one process cannot share the database.
_reading = threading.Lock()


class Answer(NamedTuple):
    status: HTTPStatus
    body: bytes = b""
    content_type: str = "text/html"
    location: str = ""


_NOT_FOUND = Answer(HTTPStatus.NOT_FOUND, b"There is no such page.", "text/plain")


def answer(warehouse: Warehouse, path: str, root: str) -> Answer:
    """What lies at a path of the site. `root` is the path under which the browser sees the site."""
    if path in ("", "/"):
        try:
            with _reading:
                return Answer(HTTPStatus.OK, render_home(warehouse, root, datetime.now(UTC)).encode())
        except DartError:
            text = b"The state of this warehouse cannot be read. The command dart-assets status says why."
            return Answer(HTTPStatus.SERVICE_UNAVAILABLE, text, "text/plain")
    if latest := re.fullmatch(r"/bids/([a-z0-9]+)/latest/?", path):
        newest = next(iter(sheets_of(warehouse, latest[1]).values()), None)
        return Answer(HTTPStatus.FOUND, location=root + path_of(warehouse, newest)) if newest else _NOT_FOUND
    iso, file = file_at(warehouse, path) or ("", None)
    if file is None or not file.is_file():
        return _NOT_FOUND
    content = file.read_bytes()
    if file.suffix == ".html":
        content = with_links(content, warehouse, iso, root)
    return Answer(HTTPStatus.OK, content, _CONTENT_TYPES[file.suffix])


def page_server(warehouse: Warehouse, port: int | None = None) -> ThreadingHTTPServer:
    given = settings()
    port = port or given.report_port
    public = urlsplit(given.pages_url)
    # Refusing other names keeps a web page from reading the bids through a name that it points at this machine.
    own_names = {"127.0.0.1", "localhost", public.hostname}
    own_mark = f"/w-{mark_of(warehouse)}"

    def route(host: str, target: str) -> Answer:
        name = host.partition(":")[0].lower()
        path = target.partition("?")[0]
        if name not in own_names:
            return _NOT_FOUND
        if path.startswith(own_mark):
            return answer(warehouse, path.removeprefix(own_mark), own_mark)
        other = re.fullmatch(r"/w-([0-9a-f]{8})(/[\w./-]*)?", path, re.ASCII)
        if other and spare_port(other[1]) != port:
            return Answer(HTTPStatus.TEMPORARY_REDIRECT, location=f"http://{name}:{spare_port(other[1])}{path}")
        # A proxy may pass on the path under which it serves us, or strip it.
        found = answer(warehouse, path, public.path)
        return answer(warehouse, path.removeprefix(public.path), public.path) if found is _NOT_FOUND else found

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            reply = route(self.headers.get("Host", ""), self.path)
            self.send_response(reply.status)
            if reply.location:
                self.send_header("Location", reply.location)
            self.send_header("Content-Type", f"{reply.content_type}; charset=utf-8")
            self.send_header("Content-Length", str(len(reply.body)))
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(reply.body)

        do_HEAD = do_GET

        def log_message(self, *_: Any) -> None:
            """Dagster's own output fills the terminal."""

    return ThreadingHTTPServer((given.report_host, port), Handler)
