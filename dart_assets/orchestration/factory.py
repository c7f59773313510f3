"""All definitions for one warehouse."""

from datetime import date

import dagster as dg

from dart_assets.markets import MARKETS
from dart_assets.orchestration.assets import build_assets, issued_bids_schema
from dart_assets.orchestration.automation import build_schedule, build_sensors
from dart_assets.orchestration.jobs import missing_bid_file, morning, recalibration
from dart_assets.orchestration.partitions import FIRST_DAY, by_iso_and_day
from dart_assets.orchestration.resources import Desk, desk_resource
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study


def first_partition_day(desk: Desk) -> date:
    """2015, unless the warehouse or a study of it starts earlier."""
    ledger = ledger_of(desk.warehouse)
    held = (day for days in ledger.partitions.values() for day in days if day)
    return min([FIRST_DAY, *held, *(stored_study(ledger, iso).train[0] for iso in ledger.studies)])


def build_definitions(desk: Desk) -> dg.Definitions:
    return dg.Definitions(
        assets=build_assets(by_iso_and_day(first_partition_day(desk))),
        asset_checks=[issued_bids_schema],
        jobs=[morning, recalibration, missing_bid_file],
        schedules=[build_schedule(market, desk) for market in MARKETS.values()],
        sensors=build_sensors(desk),
        resources={"desk": desk_resource(desk)},
        # Steps take turns at the warehouse anyway, and a process each would only add start-up time.
        executor=dg.in_process_executor,
    )
