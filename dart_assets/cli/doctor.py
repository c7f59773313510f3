"""The `doctor` command."""

import platform
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import version

from dart_assets.cli.console import errors, output, print_json
from dart_assets.orchestration.instance import scheduled_isos_of
from dart_assets.pipeline.doctor import examine
from dart_assets.pipeline.doctor.verdicts import FAILED, NOT_TRIED, has_failure, tally
from dart_assets.version import __version__
from dart_assets.warehouse.store import Warehouse


def doctor(warehouse: Warehouse, iso: str, as_json: bool) -> bool:
    """Print each verdict, and say whether none is a failure."""
    errors.print("Trying all that the next morning needs. That takes up to a minute.")
    verdicts = examine(warehouse, iso, datetime.now(UTC), cache(partial(scheduled_isos_of, warehouse)))
    versions = {"dart-assets": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in ("dagster", "duckdb", "gridstatus")}
    if as_json:
        print_json({"passed": not has_failure(verdicts), "versions": versions, "checks": list(map(asdict, verdicts))})
    else:
        output.print(", ".join(f"{name} {number}" for name, number in versions.items()))
        for verdict in verdicts:
            style = "bold" if verdict.status == FAILED else None
            output.print(f"{verdict.status:<{len(NOT_TRIED)}}  {verdict}", style=style)
        output.print(tally(verdicts))
    return not has_failure(verdicts)
