"""What `status` prints."""

from collections.abc import Sequence

from dart_assets.cli.console import output, print_table
from dart_assets.markets import MARKETS, Market
from dart_assets.pipeline import status
from dart_assets.pipeline.currency import review
from dart_assets.plausibility.findings import Finding, describe_findings, how_to_accept
from dart_assets.study import WINDOWS, Study
from dart_assets.study.missing_limit import missing_limit
from dart_assets.tables import DOWNLOADED_TABLES
from dart_assets.warehouse.gaps import describe_zones
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.screening import findings_in
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in, stored_study, working_study
from dart_assets.wording import describe_days


def gaps(held: status.Holding) -> str:
    kinds = {"missing": held.missing, "incomplete": held.partial, "stale": held.stale}
    kinds |= {f"without {describe_zones(zones)}": days for zones, days in held.absent_zones.items()}
    return "; ".join(f"{len(days):,} {kind} ({describe_days(days, 2)})" for kind, days in kinds.items() if days)


def print_findings(market: Market, findings: Sequence[Finding]) -> None:
    for line in describe_findings(findings):
        output.print(line)
    if findings:
        output.print(how_to_accept(market))


def print_status(warehouse: Warehouse) -> None:
    ledger = ledger_of(warehouse)
    output.print(f"Warehouse {warehouse.root}" + (" (SIMULATED data)" if ledger.simulated else ""))
    if not ledger.partitions:
        output.print(
            "It is empty. Next: `dart-assets demo`, `dart-assets init --iso ISO`, "
            "or `dart-assets ingest --iso ISO PATH`."
        )
        if warehouse.demo.exists():
            output.print(f"The demo's simulated data is in a warehouse of its own: --warehouse {warehouse.demo.root}")
    for iso, causes in review(warehouse).items():
        output.print(f"\n{MARKETS[iso].name if iso in MARKETS else iso.upper()}", style="bold")
        if iso in ledger.studies:
            _print_study(stored_study(ledger, iso))
        holdings = status.holdings(ledger, iso)
        rows = ([held.asset, str(held.first), str(held.last), f"{held.whole:,}", f"{held.rows:,}"] for held in holdings)
        print_table(["Table", "First day", "Last day", "Whole days", "Rows"], rows)
        for held in holdings:
            if described := gaps(held):
                output.print(f"Days of {held.asset}: {described}")
        market = market_in(warehouse, iso)
        print_findings(market, findings_in(warehouse, market))
        if absent := [table for table in DOWNLOADED_TABLES if not ledger.days(table, iso)]:
            output.print(f"Not held: {', '.join(absent)}")
        if warehouse.report(iso).exists():
            is_outdated = any("report" in cause.assets for cause in causes)
            output.print(f"Report{' (out of date)' if is_outdated else ''}: {warehouse.report(iso)}")
        for cause in (cause for cause in causes if not cause.is_of_rows):
            output.print(f"Warning: {cause.text}", style="bold")
        has_alerts = _print_book(warehouse, market)
        if refusal := _missing_limit_in(warehouse, iso):
            output.print(f"Warning: {refusal}", style="bold")
        output.print(f"Next: {status.next_step(ledger, iso, causes, has_alerts, lacks_limit=bool(refusal))}")


def _print_study(study: Study) -> None:
    windows = ", ".join("{} {} to {}".format(name, *getattr(study, name)) for name in WINDOWS)
    output.print(f"Study {study.id}: {windows}" + (" (look-ahead)" if study.timing == "paper" else ""))
    output.print(study.decision_in_words)


def _missing_limit_in(warehouse: Warehouse, iso: str) -> str | None:
    study = working_study(warehouse, iso)
    return missing_limit(study) if study else None


def _print_book(warehouse: Warehouse, market: Market) -> bool:
    """Name the standing alerts and the recent breaks, and say whether there are alerts."""
    if not ((warehouse.bids / market.key).exists() or ledger_of(warehouse).days("awards", market.key)):
        return False
    # Imported late, so that a desk without bids does not wait for pandas.
    from dart_assets.desk.book.breaks import describe_breaks, find_breaks
    from dart_assets.pipeline.book import ALERT_DAYS, future_award_days, recent_trades, standing_alerts
    from dart_assets.trading.bid_folder import BidFolder

    if (page := BidFolder(warehouse.bids, market).book_path).exists():
        output.print(f"Book: {page}")
    if future := future_award_days(warehouse, market):
        output.print(
            f"Warning: the awards for {describe_days(future)} lie in the future, and are not counted. Remove them with "
            f"`dart-assets remove-awards --iso {market.key} --day {future[0]} --end {future[-1]}`.",
            style="bold",
        )
    trades = recent_trades(warehouse, market)
    if len(breaks := find_breaks(trades.on(trades.days[-ALERT_DAYS:]))):
        output.print(f"{describe_breaks(breaks)}. `dart-assets settle --iso {market.key}` lists them.")
    alerts = standing_alerts(warehouse, trades)
    for alert in alerts:
        output.print(f"Alert: {alert.text}", style="bold")
    return bool(alerts)
