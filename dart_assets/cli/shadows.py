"""`bids --shadow`, and the shadows that follow a morning's live bids."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from dart_assets.cli.console import errors, output
from dart_assets.errors import DartError, WarehouseBusyError
from dart_assets.markets import Market
from dart_assets.pipeline.morning import utc_now
from dart_assets.pipeline.shadow_book import build_shadow_pnl
from dart_assets.pipeline.shadows import bid_on_paper, bid_shadows, describe_paper_bids
from dart_assets.study import Study
from dart_assets.trading.issue import Issue
from dart_assets.trading.shadow_folder import ShadowFolder
from dart_assets.warehouse.store import Warehouse


def bid_one_shadow(
    warehouse: Warehouse, typed: str, study: Study, day: date | None, allow_gaps: bool, reissue: bool
) -> None:
    """`typed` is the study as it was asked for, whose file gives the shadow its name."""
    name = Path(typed).stem
    day = day or study.market.day_to_bid(utc_now())
    issue, is_new = bid_on_paper(warehouse, name, study, day, utc_now, allow_gaps, reissue)
    output.print(describe_paper_bids(name, issue, is_new))
    for warning in issue.warnings:
        output.print(f"Warning: {warning}")
    if issue.study_id != study.id:
        output.print("They came from other settings than these. Before the gate, --reissue replaces them.")
    output.print(
        f"No bid file was written. Record: {ShadowFolder(warehouse.shadow, study.market).record_path(name, day)}"
    )
    _settle(warehouse, study.market, day)


def refuse_live_bids_of_shadow(warehouse: Warehouse, typed: str) -> None:
    if Path(typed).absolute().parent.resolve() == warehouse.shadow_studies.resolve():
        raise DartError(
            f"{typed} is a shadow study, so no bid file is written from it. Add --shadow to bid it on paper. To "
            f"make it the live study, use `dart-assets run {typed} --replace`."
        )


def bid_all_shadows(warehouse: Warehouse, live: Issue) -> None:
    """The live bids are out, so nothing here may look like a failure to bid."""
    has_shadows = False
    for outcome in bid_shadows(warehouse, live.market, live.study_id, live.day, utc_now):
        has_shadows = True
        errors.print(outcome.text)
        for warning in outcome.warnings:
            errors.print(f"  {warning}")
    if has_shadows:
        _settle(warehouse, live.market, live.day)


def _settle(warehouse: Warehouse, market: Market, day: date) -> None:
    impatient = replace(warehouse, patience_seconds=1)
    try:
        with impatient.lock(timeout=1):
            build_shadow_pnl(impatient, market, [day])
    except WarehouseBusyError:
        errors.print("The warehouse cannot be written just now. It will settle the paper bids on its next run.")
    except DartError as error:
        errors.print(f"The paper bids are on record, but the warehouse is not up to date with them. {error}")
