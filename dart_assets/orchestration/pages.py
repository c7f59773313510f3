"""A small server for the reports, sheets and bid files, since browsers refuse a link from the UI to a local file."""

import hashlib
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from dart_assets.settings import settings
from dart_assets.warehouse.store import Warehouse

# As plain text a bid file opens in the browser, and can be saved from there.
_CONTENT_TYPES = {".html": "text/html", ".js": "text/javascript", ".csv": "text/plain"}
_SPARE_PORTS = range(20_000, 30_000)


def page_address(warehouse: Warehouse, page: Path) -> str:
    """Where a report, the book, a morning sheet or a bid file is served."""
    folder = warehouse.reports if page.parent == warehouse.reports else warehouse.root
    given = settings()
    # Every warehouse of a machine has the same address by default, so a link says which of them it means.
    which = "" if given.report_url else f"/w-{_mark_of(warehouse)}"
    return f"{given.pages_url}{which}/{page.relative_to(folder).as_posix()}"


def spare_port(warehouse: Warehouse) -> int:
    """Where a warehouse is served if another has taken the usual port. That one sends our links on to here."""
    return _spare_port(_mark_of(warehouse))


def _mark_of(warehouse: Warehouse) -> str:
    return hashlib.sha256(bytes(warehouse.root.resolve())).hexdigest()[:8]


def _spare_port(mark: str) -> int:
    return _SPARE_PORTS[int(mark, 16) % len(_SPARE_PORTS)]


def _file_for(warehouse: Warehouse, path: str) -> Path | None:
    if re.fullmatch(r"/[a-z0-9]+\.html", path):
        return warehouse.reports / path[1:]
    if re.fullmatch(r"/bids/[a-z0-9]+/(\d{4}-\d\d-\d\d\.(html|csv)|book\.html|plotly-[\d.]+\.min\.js)", path):
        return warehouse.root / path[1:]
    return None


def page_server(warehouse: Warehouse, port: int | None = None) -> ThreadingHTTPServer:
    given = settings()
    port = port or given.report_port
    public = urlsplit(given.pages_url)
    # Refusing other names keeps a web page from reading the bids through a name that it points at this machine.
    own_names = {"127.0.0.1", "localhost", public.hostname}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            name = self.headers.get("Host", "").partition(":")[0].lower()
            path = self.path.removeprefix(f"/w-{_mark_of(warehouse)}")
            other = re.fullmatch(r"/w-([0-9a-f]{8})/[\w./-]+", path, re.ASCII)
            if other and name in own_names and _spare_port(other[1]) != port:
                self.send_response(307)
                self.send_header("Location", f"http://{name}:{_spare_port(other[1])}{path}")
                self.end_headers()
                return
            # A proxy may pass on the path under which it serves us, or strip it.
            file = _file_for(warehouse, path) or _file_for(warehouse, path.removeprefix(public.path))
            if file is None or name not in own_names or not file.exists():
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Type", f"{_CONTENT_TYPES[file.suffix]}; charset=utf-8")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(file.read_bytes())

        def log_message(self, *_: Any) -> None:
            """Dagster's own output fills the terminal."""

    return ThreadingHTTPServer((given.report_host, port), Handler)
