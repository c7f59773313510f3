"""Dagster's webserver and daemon as one service, with the pages' server beside them. All listen on loopback only."""

import os
import shutil
import signal
import socket
import subprocess
import sysconfig
import threading
from collections.abc import Callable
from pathlib import Path

from dart_assets.errors import DartError
from dart_assets.orchestration.graph import markets_of
from dart_assets.orchestration.instance import open_instance, release_dead_runs
from dart_assets.orchestration.metadata import report_port
from dart_assets.orchestration.pages import HOST, page_server
from dart_assets.orchestration.resources import Desk
from dart_assets.orchestration.runs import Launcher
from dart_assets.warehouse.store import Warehouse

# Dagster remembers which schedules are on by this module's name.
_DEFINITIONS = ("-m", "dart_assets.definitions")
_STOP_SECONDS = 45


def serve(warehouse: Warehouse, port: int, say: Callable[[str], None]) -> int:
    """Run until told to stop, and return 0; or until the webserver or the daemon dies, and return 1."""
    with socket.socket() as probe:
        if probe.connect_ex((HOST, port)) == 0:
            raise DartError(f"Port {port} is in use. Choose another with --port.")
    with open_instance(warehouse) as instance:
        release_dead_runs(instance, warehouse)
    # It can take a minute, and the schedules must not wait for it.
    threading.Thread(target=_record_held_days, args=[warehouse], daemon=True).start()
    try:
        threading.Thread(target=page_server(warehouse).serve_forever, daemon=True).start()
    except OSError:
        say(f"Port {report_port()} is in use, so links to reports will not work. Set DART_REPORT_PORT.")

    told_to_stop = threading.Event()
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda *_: told_to_stop.set())
    say(f"Dagster is starting at http://{HOST}:{port} for {warehouse.root}. Stop it with Ctrl-C.")
    services = [
        _start(warehouse, "dagster-webserver", "--host", HOST, "--port", str(port)),
        _start(warehouse, "dagster-daemon", "run"),
    ]
    while not told_to_stop.wait(0.5) and all(service.poll() is None for service in services):
        pass
    _stop(services)
    return 0 if told_to_stop.is_set() else 1


def _record_held_days(warehouse: Warehouse) -> None:
    """Show the market data that Dagster has no record of: `run` records only the days in its study's windows."""
    with open_instance(warehouse) as instance:
        for iso in markets_of(Desk(warehouse)):
            launcher = Launcher(Desk(warehouse), instance, iso)
            launcher.record_loaded(launcher.to_record({}))


def _start(warehouse: Warehouse, program: str, *arguments: str) -> subprocess.Popen[bytes]:
    # Dagster's commands lie beside ours, in a folder that need not be on PATH.
    found = shutil.which(program, path=sysconfig.get_path("scripts")) or program
    environment = os.environ | {"DAGSTER_HOME": str(warehouse.dagster_home), "DART_WAREHOUSE": str(warehouse.root)}
    # The working directory is where a user's own forecasters are looked for.
    command = [found, *arguments, *_DEFINITIONS, "--working-directory", str(Path.cwd())]
    # In a session of its own a service hears of Ctrl-C once, from us; a second signal would cut its shutdown short.
    return subprocess.Popen(command, env=environment, cwd=warehouse.dagster_home, start_new_session=True)


def _stop(services: list[subprocess.Popen[bytes]]) -> None:
    for service in services:
        service.send_signal(signal.SIGINT)
    for service in services:
        try:
            service.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(service.pid, signal.SIGKILL)
