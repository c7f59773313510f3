"""Install the project into a new environment outside the checkout, and use it as a newcomer would.

Usage: python .ci/check_install.py [REQUIREMENT]     by default a wheel built now; or, say, git+file://$PWD
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import requests

from dart_assets_tests.support import cases

ROOT = Path(__file__).resolve().parents[1]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def served_assets(port: int, server: subprocess.Popen) -> set[str]:
    query = {"query": "{ assetNodes { assetKey { path } } }"}
    deadline = time.monotonic() + 180
    while server.poll() is None and time.monotonic() < deadline:
        try:
            nodes = requests.post(f"http://127.0.0.1:{port}/graphql", json=query, timeout=60).json()["data"]
            return {node["assetKey"]["path"][0] for node in nodes["assetNodes"]}
        except requests.ConnectionError:
            time.sleep(1)
    raise SystemExit("The UI did not start.")


def check(folder: Path, requirement: str | None) -> None:
    if requirement is None:
        subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, stdout=subprocess.DEVNULL)
        requirement = str(next(folder.glob("*.whl")))
    venv.create(folder / "env", with_pip=True)
    install = [folder / "env/bin/pip", "install", "--quiet", "-c", ROOT / "constraints.txt", requirement]
    subprocess.run(install, check=True)

    port = free_port()
    report_port = free_port()
    program = folder / "env/bin/dart-assets"
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("DART_", "PYTHON"))}
    # Nothing here should download, and this keeps it so.
    environment |= {"DART_REPORT_PORT": str(report_port), "DART_MIRROR_URL": f"http://127.0.0.1:{report_port}"}
    inputs = (
        cases.write_study(folder / "study.toml", cases.SHORT),
        "--data",
        cases.write_tables(folder / "tables", cases.simulated()),
    )

    def dart_assets(*arguments: object) -> str:
        return subprocess.check_output([program, *map(str, arguments)], cwd=folder, env=environment, text=True)

    assert "SIMULATED" in dart_assets("demo")
    assert "Report: " in dart_assets("run", *inputs)
    assert json.loads(dart_assets("backtest", *inputs, "--json"))["strategies"]["unit"]["mwh"] > 0
    with subprocess.Popen(
        [program, "ui", "--port", str(port)], cwd=folder, env=environment, stdout=subprocess.DEVNULL
    ) as server:
        try:
            assert {"day_ahead_prices", "positions", "report"} <= served_assets(port, server)
            assert "would have" in requests.get(f"http://127.0.0.1:{report_port}/nyiso.html", timeout=60).text
        finally:
            server.terminate()
    print("demo, run, backtest and ui work from a fresh install.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch), sys.argv[1] if len(sys.argv) > 1 else None)
