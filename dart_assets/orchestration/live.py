"""What the assets of real trading do on all of a run's partitions."""

import dagster as dg

from dart_assets.orchestration.metadata import Reasons
from dart_assets.orchestration.partitions import days_by_iso
from dart_assets.orchestration.resources import WarehouseResource, plain_failures
from dart_assets.pipeline import issued
from dart_assets.pipeline.announcing import send_new_alerts, warn_of_halt
from dart_assets.pipeline.book import read_book, standing_alerts, write_book_page
from dart_assets.pipeline.halting import standing
from dart_assets.pipeline.shadow_book import build_shadow_pnl
from dart_assets.warehouse.ledger import ledger_of

Context = dg.AssetExecutionContext


@plain_failures()
def copy_issued_bids(context: Context, warehouse: WarehouseResource) -> Reasons:
    reasons = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        issued.record_issued(warehouse.store, warehouse.market(iso))
        reasons[iso] = dict.fromkeys(days, "no bids issued")
    return reasons


@plain_failures()
def days_without_awards(context: Context, warehouse: WarehouseResource) -> Reasons:
    unknown = "unknown: no file is loaded for this day; `dart-assets ingest` loads awards"
    reasons = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        known = ledger_of(warehouse.store).days("awards", iso)
        reasons[iso] = {day: "nothing cleared" if day in known else unknown for day in days}
    return reasons


@plain_failures()
def settle(context: Context, warehouse: WarehouseResource) -> Reasons:
    reasons = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        issued.build_live_pnl(warehouse.store, warehouse.market(iso), days)
        build_shadow_pnl(warehouse.store, warehouse.market(iso), days)
        reasons[iso] = dict.fromkeys(days, "no bids issued")
    return reasons


@plain_failures()
def publish_book(context: Context, warehouse: WarehouseResource) -> None:
    """Send the new alerts, and draw the book's page again."""
    store = warehouse.store
    for market in map(warehouse.market, days_by_iso(context.partition_keys)):
        if book := read_book(store, market, start=None, end=None):
            alerts = standing_alerts(store, book.trades)
            for alert in alerts:
                context.log.warning(alert.text)
            stands = standing(store, market, warehouse.now())
            warn_of_halt(store, market, stands)
            send_new_alerts(store, market, alerts, context.log.warning)
            write_book_page(store, book, warehouse.now(), stands.notice(market))
