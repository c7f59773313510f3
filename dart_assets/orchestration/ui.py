"""The Dagster UI with its daemon, and beside it a small server for the reports. Both listen on loopback only."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from dart_assets.errors import DartError
from dart_assets.markets import MARKETS
from dart_assets.orchestration.events import reconcile, report_port
from dart_assets.orchestration.instance import open_instance, release_dead_runs
from dart_assets.warehouse.store import Warehouse

HOST = "127.0.0.1"


def _report_server(warehouse: Warehouse) -> ThreadingHTTPServer:
    """Browsers refuse to follow a link from the UI to a local file, so the three reports get addresses."""
    pages = {f"/{warehouse.report(iso).name}": warehouse.report(iso) for iso in MARKETS}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            page, is_local = (
                pages.get(self.path),
                self.headers.get("Host", "").partition(":")[0] in (HOST, "localhost"),
            )
            if not (page and is_local and page.exists()):
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(page.read_bytes())
            return None

        def log_message(self, *_: Any) -> None:
            """Dagster's own output fills the terminal."""

    return ThreadingHTTPServer((HOST, report_port()), Handler)


def serve(warehouse: Warehouse, port: int, say: Callable[[str], None]) -> int:
    """Run until interrupted, and return Dagster's exit status."""
    with socket.socket() as probe:
        if probe.connect_ex((HOST, port)) == 0:
            raise DartError(f"Port {port} is in use. Choose another with --port.")
    with open_instance(warehouse) as instance:
        release_dead_runs(instance, warehouse)
        reconcile(instance, warehouse)
    try:
        threading.Thread(target=_report_server(warehouse).serve_forever, daemon=True).start()
    except OSError:
        say(f"Port {report_port()} is in use, so links to reports will not work. Set DART_REPORT_PORT.")

    environment = os.environ | {
        "DAGSTER_HOME": str(warehouse.dagster_home),
        "DART_WAREHOUSE": str(warehouse.root),
    }
    command = [
        sys.executable,
        "-m",
        "dagster",
        "dev",
        "-m",
        "dart_assets.definitions",
        "-h",
        HOST,
        "-p",
        str(port),
    ]
    say(f"Dagster is starting at http://{HOST}:{port} for {warehouse.root}. Stop it with Ctrl-C.")
    # A job started in the background ignores SIGINT, and Dagster would inherit that and never stop.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Schedules are remembered by where their code was loaded from, so that must not depend on the caller's folder.
    with subprocess.Popen(command, env=environment, cwd=warehouse.dagster_home) as dagster:
        for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(stop, lambda *_: dagster.send_signal(signal.SIGINT))
        if sys.stdin and sys.stdin.isatty():
            # A terminal's Ctrl-C reaches Dagster by itself, and a second one would cut its shutdown short.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        return dagster.wait()
