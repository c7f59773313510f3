"""A small server for the reports and morning sheets, since browsers refuse a link from the UI to a local file."""

import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from dart_assets.orchestration.metadata import report_port
from dart_assets.warehouse.store import Warehouse

HOST = "127.0.0.1"


def _file_for(warehouse: Warehouse, address: str) -> Path | None:
    if re.fullmatch(r"/[a-z0-9]+\.html", address):
        return warehouse.reports / address[1:]
    if re.fullmatch(r"/bids/[a-z0-9]+/(\d{4}-\d\d-\d\d\.html|plotly-[\d.]+\.min\.js)", address):
        return warehouse.root / address[1:]
    return None


def page_server(warehouse: Warehouse) -> ThreadingHTTPServer:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            file, host = _file_for(warehouse, self.path), self.headers.get("Host", "").partition(":")[0]
            if file is None or host not in (HOST, "localhost") or not file.exists():
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header(
                "Content-Type", f"text/{'html' if file.suffix == '.html' else 'javascript'}; charset=utf-8"
            )
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(file.read_bytes())

        def log_message(self, *_: Any) -> None:
            """Dagster's own output fills the terminal."""

    return ThreadingHTTPServer((HOST, report_port()), Handler)
