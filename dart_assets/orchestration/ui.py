"""Dagster's webserver and daemon as one service, with the pages' server beside them."""

import os
import shutil
import signal
import socket
import subprocess
import sysconfig
import threading
import time
from collections.abc import Callable
from pathlib import Path

import dagster as dg

from dart_assets.alarm.delivery import notify
from dart_assets.alarm.pulse import read_pulse
from dart_assets.alarm.webhook import setting_faults
from dart_assets.errors import DartError
from dart_assets.orchestration.dead_runs import release_dead_runs
from dart_assets.orchestration.graph import markets_of
from dart_assets.orchestration.instance import home_of, open_instance, scheduled_isos, users_home
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.orchestration.watch import Watch
from dart_assets.pipeline.morning import utc_now
from dart_assets.pipeline.site.addresses import mark_of, spare_port
from dart_assets.pipeline.site.server import page_server
from dart_assets.pipeline.watching import database_fault
from dart_assets.settings import check_no_cron_line, settings
from dart_assets.study.refusal import why_no_bids
from dart_assets.warehouse.ledger import ledger_unless_damaged
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import working_study

# Dagster remembers which schedules are on by this module's name.
_DEFINITIONS = ("-m", "dart_assets.definitions")
_STOP_SECONDS = 45
# The UI has no login, so it listens only on the machine itself.
HOST = "127.0.0.1"
# A daemon reports every 30 seconds.
_HEARTBEAT_SECONDS = 90


def serve(warehouse: Warehouse, port: int, say: Callable[[str], None]) -> int:
    """Run until told to stop, and return 0; or until the webserver or the daemon dies, and return 1."""
    check_no_cron_line()
    if faults := setting_faults():
        raise DartError(" ".join(faults))
    try:
        return _serve(warehouse, port, say)
    except DartError as error:
        # Nobody reads a service's output.
        if (pulse := read_pulse(warehouse)) and pulse.scheduled and pulse.has_stopped(utc_now()):
            notify(warehouse, f"{utc_now():%F} {error}", f"dart-assets: the service cannot start. {error}", say)
        raise


def _serve(warehouse: Warehouse, port: int, say: Callable[[str], None]) -> int:
    with socket.socket() as probe:
        if probe.connect_ex((HOST, port)) == 0:
            raise DartError(f"Port {port} is in use. Choose another with --port.")
    # A damaged database is for the alarms to tell of, but one of a later release is refused.
    ledger_unless_damaged(warehouse)
    home = home_of(warehouse)
    is_users = home != warehouse.dagster_home
    if users_home(warehouse) and not is_users:
        say(f"DAGSTER_HOME is not used, as this warehouse is simulated or has a schedule switched on in {home}.")
    with open_instance(warehouse) as instance:
        if is_users:
            _refuse_a_second_daemon(instance, home)
        release_dead_runs(instance, warehouse)
        if fault := database_fault(warehouse):
            say(f"Warning: no bids can be made. {fault}")
        else:
            _warn_of_refused_studies(instance, warehouse, say)
    _serve_pages(warehouse, say)

    told_to_stop = threading.Event()
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda *_: told_to_stop.set())
    say(f"Dagster is starting at http://{HOST}:{port} for {warehouse.root}. Stop it with Ctrl-C.")
    say(f"The desk's home page is at {settings().pages_url}/")
    services = [
        _start(warehouse, home, "dagster-webserver", "--host", HOST, "--port", str(port)),
        _start(warehouse, home, "dagster-daemon", "run"),
    ]
    stop_watching = threading.Event()
    watch = threading.Thread(target=Watch(WarehouseResource.of(warehouse), say).keep, args=[stop_watching], daemon=True)
    watch.start()
    while not told_to_stop.wait(0.5) and all(service.poll() is None for service in services):
        pass
    stop_watching.set()
    _stop(services)
    # A post that is cut off would be sent again.
    watch.join(_STOP_SECONDS)
    if not told_to_stop.is_set():
        text = "dart-assets: Dagster's daemon or webserver has died. No bids are made until the service is restarted."
        notify(warehouse, f"died {utc_now():%F %H}", text, say)
    if is_users:
        with open_instance(warehouse) as instance:
            instance.wipe_daemon_heartbeats()
    return 0 if told_to_stop.is_set() else 1


def _serve_pages(warehouse: Warehouse, say: Callable[[str], None]) -> None:
    given = settings()
    try:
        server = page_server(warehouse)
    except OSError as error:
        problem = f"{given.report_host}:{given.report_port} cannot be used for reports and sheets: {error.strerror}."
        # The links would lead to whatever has that port, so the service does not start with them wrong.
        if given.report_url:
            raise DartError(f"{problem} Set DART_REPORT_PORT, and a DART_REPORT_URL that leads to it.") from None
        try:
            server = page_server(warehouse, spare_port(mark_of(warehouse)))
        except OSError:
            raise DartError(f"{problem} Set DART_REPORT_PORT.") from None
        os.environ["DART_REPORT_PORT"] = str(server.server_port)
        say(f"{problem} They are served on port {server.server_port} instead.")
    threading.Thread(target=server.serve_forever, daemon=True).start()


def _warn_of_refused_studies(instance: dg.DagsterInstance, warehouse: Warehouse, say: Callable[[str], None]) -> None:
    """Say now which studies the morning will refuse. Nobody reads a service's output, so a schedule's goes further."""
    for market in markets_of(WarehouseResource.of(warehouse)).values():
        study = working_study(warehouse, market.key)
        if study and (refusal := why_no_bids(study)):
            say(f"Warning: {refusal}")
            if market.key in scheduled_isos(instance):
                notify(warehouse, f"{utc_now():%F} {refusal}", f"dart-assets: {refusal}", say)


def _refuse_a_second_daemon(instance: dg.DagsterInstance, home: Path) -> None:
    """Ours knows only our code, so it would take other people's runs from the queue and fail them."""
    if any(time.time() - beat.timestamp < _HEARTBEAT_SECONDS for beat in instance.get_daemon_heartbeats().values()):
        raise DartError(
            f"A Dagster daemon already serves {home}. Add the module dart_assets.definitions to its workspace, and "
            "run `dart-assets pages` for the links. For a UI of this warehouse's own, unset DAGSTER_HOME."
        )


def _start(warehouse: Warehouse, home: Path, program: str, *arguments: str) -> subprocess.Popen[bytes]:
    # Dagster's commands lie beside ours, in a folder that need not be on PATH.
    found = shutil.which(program, path=sysconfig.get_path("scripts")) or program
    environment = os.environ | {"DAGSTER_HOME": str(home), "DART_WAREHOUSE": str(warehouse.root)}
    # The working directory is where a user's own forecasters are looked for.
    command = [found, *arguments, *_DEFINITIONS, "--working-directory", str(Path.cwd())]
    # In a session of its own a service hears of Ctrl-C once, from us; a second signal would cut its shutdown short.
    return subprocess.Popen(command, env=environment, cwd=home, start_new_session=True)


def _stop(services: list[subprocess.Popen[bytes]]) -> None:
    for service in services:
        service.send_signal(signal.SIGINT)
    for service in services:
        try:
            service.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(service.pid, signal.SIGKILL)
