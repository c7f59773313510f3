"""The `init` command."""

from datetime import UTC, datetime

from dart_assets.cli.console import output
from dart_assets.errors import DartError
from dart_assets.files import write_atomically
from dart_assets.markets import Market
from dart_assets.study.template import starter_study
from dart_assets.warehouse.store import Warehouse


def write_first_study(warehouse: Warehouse, market: Market) -> None:
    path = warehouse.study_file(market.key)
    if path.exists():
        raise DartError(f"{path} exists already, and was left as it is. Edit it, or move it away to start again.")
    has_account = market.starter.with_account is not None and _has_accounts(market)
    write_atomically(path, starter_study(market, market.day_of(datetime.now(UTC)), has_account).encode())
    output.print(f"Wrote {path}. Read it, and check its fee and its limits.")
    if extra := market.starter.with_account:
        output.print(extra.if_set if has_account else extra.if_unset)
    output.print("`dart-assets doctor` tries the downloads and the rest of your set-up.")
    output.print(f"Then start `dart-assets ui` and press Materialize all, or use `dart-assets run {path}`.")


def _has_accounts(market: Market) -> bool:
    # Imported late, so that the other markets do not wait for pandas.
    from dart_assets.sources.fetch import has_accounts

    return has_accounts(market)
