"""Shadow studies: they are bid on paper, by the morning's own code, once the live bids are out."""

import os
import sys
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from dart_assets.desk import words
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.pipeline import isolated
from dart_assets.pipeline.morning import check_can_bid, utc_now
from dart_assets.pipeline.morning_bids import Clock, decide
from dart_assets.pipeline.morning_inputs import check_inputs_can_exist, fresh_inputs
from dart_assets.settings import settings
from dart_assets.sources.fetch import has_refused_login
from dart_assets.study import Study, find_user_code_in, read_study
from dart_assets.trading.issue import Issue
from dart_assets.trading.shadow_folder import ShadowFolder
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import shadow_files
from dart_assets.wording import counted

# Another market's morning may be at work on the same cores.
_NICENESS = 10


class ShadowOutcome(NamedTuple):
    """What the user is told of one shadow's day."""

    name: str
    text: str
    has_failed: bool = False
    warnings: tuple[str, ...] = ()


def bid_on_paper(
    warehouse: Warehouse, name: str, study: Study, day: date, clock: Clock, allow_gaps: bool, reissue: bool = False
) -> tuple[Issue, bool]:
    """One shadow's bids for a day, and whether they are new. Only its record is written."""
    check_can_bid(study, day)
    study = study.as_of(day)
    market = study.market
    folder = ShadowFolder(warehouse.shadow, market)
    if folder.record_path(name, day).exists():
        if not reissue:
            return folder.read(name, day), False
        if clock() >= market.gate_for(day):
            raise DartError(f"The paper bids for {day} cannot be replaced. {words.time_to_gate(market, day, clock())}")
    ledger = ledger_of(warehouse)
    check_inputs_can_exist(warehouse, ledger, study, day, clock())
    inputs = fresh_inputs(warehouse, ledger, study, day, clock())
    issue, _ = decide(warehouse, study, day, inputs, clock, allow_gaps, skip=None, on_paper=True)
    folder.write(name, issue)
    return issue, True


def describe_paper_bids(name: str, issue: Issue, is_new: bool) -> str:
    size = f"{counted(len(issue.segments), 'bid')} and {words.quantity(issue.segments['mw'].sum())} MWh"
    marks = (" It came after the gate." if issue.late else "") + (" The data is SIMULATED." if issue.simulated else "")
    return f"The shadow {name} {'has' if is_new else 'already has'} {size} for {issue.day}, on paper only.{marks}"


def bid_shadows(
    warehouse: Warehouse, market: Market, live_study_id: str, day: date, clock: Clock
) -> Iterator[ShadowOutcome]:
    """Bid each of the market's shadows in a process of its own, so that none can hold up or harm the caller."""
    for name, path in shadow_files(warehouse).items():
        try:
            study = read_study(path)
            if study.iso != market.key:
                continue
            if study.id == live_study_id:
                yield ShadowOutcome(name, f"The shadow {name} is the live study now, so you can delete {path}.")
                continue
            if has_refused_login(market):
                raise DartError(f"{market.name} has refused the login, and another try might lock the account.")
            arguments = warehouse, name, path, day, clock(), utc_now()
            with isolated.started("It", settings().shadow_timeout, _bid_in_own_process, *arguments) as result:
                outcome = result()
        except (DartError, OSError) as error:
            outcome = ShadowOutcome(name, f"The shadow {name} was not bid for {day}. {error}", has_failed=True)
        yield outcome


def _bid_in_own_process(
    warehouse: Warehouse, name: str, path: Path, day: date, callers_time: datetime, called_at: datetime
) -> ShadowOutcome:
    os.nice(_NICENESS)
    # A module beside the shadow comes before the live study's of the same name.
    sys.path.insert(0, str(path.parent))
    find_user_code_in(warehouse.studies)

    def clock() -> datetime:
        return callers_time + (utc_now() - called_at)

    issue, is_new = bid_on_paper(warehouse, name, read_study(path), day, clock, allow_gaps=True)
    return ShadowOutcome(
        name, describe_paper_bids(name, issue, is_new), warnings=tuple(issue.warnings if is_new else ())
    )
