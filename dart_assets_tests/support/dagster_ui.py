"""`dart-assets ui` in a process of its own, and the requests that its buttons send."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date

import requests

from dart_assets.days import days_between
from dart_assets_tests.support import processes

LAUNCH = """mutation($what: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $what) {
    ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } } }"""
STATUS = "query($id: String!) { partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } } }"

LAUNCH_RUN = """mutation($what: ExecutionParams!) { launchRun(executionParams: $what) {
    __typename ... on LaunchRunSuccess { run { id } } } }"""
VERDICTS = """query($asset: AssetKeyInput!) { assetNodeOrError(assetKey: $asset) { ... on AssetNode {
    assetChecksOrError { ... on AssetChecks { checks { name
        executionForLatestMaterialization { status }
        partitionStatuses { ... on AssetCheckMultiPartitionStatuses { ranges { primaryDimStartKey primaryDimEndKey
            secondaryDim { ... on AssetCheckDefaultPartitionStatuses { succeededPartitions failedPartitions } }
} } } } } } } } }"""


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

    def launch(self, location, job, partition=None, **config_by_op):
        """Returns the run's id."""
        repositories = self.ask(
            "{ repositoriesOrError { ... on RepositoryConnection { nodes { name location { name } } } } }"
        )
        (repository,) = (
            each["name"]
            for each in repositories["repositoriesOrError"]["nodes"]
            if each["location"]["name"] == location
        )
        what = {
            "selector": {"repositoryLocationName": location, "repositoryName": repository, "jobName": job},
            "runConfigData": {"ops": {op: {"config": config} for op, config in config_by_op.items()}},
            "executionMetadata": {"tags": [{"key": "dagster/partition", "value": partition}] if partition else []},
        }
        return self.ask(LAUNCH_RUN, what=what)["launchRun"]["run"]["id"]

    def whole_days(self, asset):
        checks = self.ask(VERDICTS, asset={"path": [asset]})["assetNodeOrError"]["assetChecksOrError"]["checks"]
        return next(check for check in checks if check["name"] == "whole_days")

    def days_by_verdict(self, asset, iso):
        """What the Partitions tab of the check `whole_days` shows."""
        days = {"passed": set(), "failed": set()}
        for span in self.whole_days(asset)["partitionStatuses"]["ranges"]:
            ends = (date.fromisoformat(span[end]) for end in ("primaryDimStartKey", "primaryDimEndKey"))
            within = days_between(*ends)
            for verdict, field in (("passed", "succeededPartitions"), ("failed", "failedPartitions")):
                days[verdict].update(within if iso in span["secondaryDim"][field] else ())
        return days

    def outcome(self, backfill):
        def ended():
            status = self.ask(STATUS, id=backfill)["partitionBackfillOrError"]["status"]
            return status != "REQUESTED" and status

        return wait_for("the backfill's end", ended, 1800)


@contextmanager
def running_ui(warehouse, log):
    port = free_port()
    environment = {"DART_REPORT_PORT": str(free_port())} | os.environ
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
