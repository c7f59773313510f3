"""`dart-assets ui` in a process of its own, and the requests that its buttons send."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import requests

from dart_assets_tests.support import processes

LAUNCH = """mutation($what: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $what) {
    ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } } }"""
STATUS = "query($id: String!) { partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } } }"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(what, happened, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := happened()):
        assert time.monotonic() < deadline, f"never saw: {what}"
        time.sleep(1)
    return found


@dataclass
class Ui:
    url: str
    process: subprocess.Popen

    def ask(self, query, **variables):
        reply = requests.post(f"{self.url}/graphql", json={"query": query, "variables": variables}, timeout=300).json()
        assert "errors" not in reply, reply
        return reply["data"]

    def assets(self):
        assert self.process.poll() is None, "the UI has stopped"
        with suppress(requests.ConnectionError):
            return [
                node["assetKey"]["path"][0] for node in self.ask("{ assetNodes { assetKey { path } } }")["assetNodes"]
            ]
        return []

    def materialize_all(self, iso, days):
        what = {
            "assetSelection": [{"path": [a]} for a in self.assets()],
            "partitionNames": [f"{d}|{iso}" for d in days],
        }
        return self.outcome(self.ask(LAUNCH, what=what)["launchPartitionBackfill"]["backfillId"])

    def outcome(self, backfill):
        def ended():
            status = self.ask(STATUS, id=backfill)["partitionBackfillOrError"]["status"]
            return status != "REQUESTED" and status

        return wait_for("the backfill's end", ended, 1800)


@contextmanager
def running_ui(warehouse, log):
    port, environment = free_port(), {"DART_REPORT_PORT": str(free_port())} | os.environ
    with log.open("w") as output:
        command = processes.command(warehouse, "ui", "--port", port)
        process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
    try:
        ui = Ui(f"http://127.0.0.1:{port}", process)
        wait_for("the webserver", ui.assets)
        yield ui
    finally:
        process.terminate()
        process.wait(120)
