"""What `status` prints."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from dart_assets.alarm.outbox import Message
from dart_assets.cli.console import output, print_json, print_table
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.pipeline import status
from dart_assets.pipeline.overview import MarketOverview, Overview, overview
from dart_assets.plausibility.findings import Finding, describe_findings, how_to_accept
from dart_assets.study import WINDOWS, Study
from dart_assets.warehouse.gaps import describe_zones
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import describe_days

if TYPE_CHECKING:
    from dart_assets.pipeline.book_state import BookState

_MESSAGES_SHOWN = 10


def gaps(held: status.Holding) -> str:
    kinds = {"missing": held.missing, "incomplete": held.partial, "stale": held.stale}
    kinds |= {f"without {describe_zones(zones)}": days for zones, days in held.absent_zones.items()}
    return "; ".join(f"{len(days):,} {kind} ({describe_days(days, 2)})" for kind, days in kinds.items() if days)


def print_findings(market: Market, findings: Sequence[Finding]) -> None:
    for line in describe_findings(findings):
        output.print(line)
    if findings:
        output.print(how_to_accept(market))


def show_status(warehouse: Warehouse, as_json: bool) -> None:
    state = overview(warehouse, datetime.now(UTC))
    if as_json:
        print_json(_as_json(warehouse, state))
    else:
        _print_status(warehouse, state)
    if state.damage:
        raise DartError(state.damage)


def _print_status(warehouse: Warehouse, state: Overview) -> None:
    needs = state.needs()
    output.print(f"Needs a person: {'; '.join(needs)}." if needs else "Nothing needs a person.", style="bold")
    output.print(f"Warehouse {warehouse.root}" + (" (SIMULATED data)" if state.ledger.simulated else ""))
    for fault in state.faults:
        output.print(f"Warning: {fault}", style="bold")
    for message in state.undelivered[-_MESSAGES_SHOWN:]:
        output.print(f"Not delivered{f', as {message.failure}' if message.failure else ''}: {_text(message)}")
    if not (state.markets or state.faults or state.damage):
        output.print(
            "It is empty. Next: `dart-assets demo`, `dart-assets init --iso ISO`, "
            "or `dart-assets ingest --iso ISO PATH`."
        )
    if not state.ledger.partitions and warehouse.demo.exists():
        output.print(f"The demo's simulated data is in a warehouse of its own: --warehouse {warehouse.demo.root}")
    for each in state.markets:
        _print_market(each)


def _text(message: Message) -> str:
    return "\n".join(message.parts[message.parts_sent :])


def _print_market(state: MarketOverview) -> None:
    output.print(f"\n{state.market.name}", style="bold")
    if state.built_study:
        _print_study(state.built_study)
    if holdings := state.holdings:
        rows = ([held.asset, str(held.first), str(held.last), f"{held.whole:,}", f"{held.rows:,}"] for held in holdings)
        print_table(["Table", "First day", "Last day", "Whole days", "Rows"], rows)
    for held in holdings:
        if described := gaps(held):
            output.print(f"Days of {held.asset}: {described}")
    print_findings(state.market, state.findings)
    if state.tables_not_held:
        output.print(f"Not held: {', '.join(state.tables_not_held)}")
    if (report := state.warehouse.report(state.iso)).exists():
        is_outdated = any("report" in cause.assets for cause in state.causes)
        output.print(f"Report{' (out of date)' if is_outdated else ''}: {report}")
    for cause in (cause for cause in state.causes if not cause.is_of_rows):
        output.print(f"Warning: {cause.text}", style="bold")
    if state.book:
        _print_book(state.book)
    if state.study_fault:
        output.print(f"Warning: {state.study_fault}", style="bold")
    output.print(f"Next: {state.next_step}")


def _print_study(study: Study) -> None:
    windows = ", ".join("{} {} to {}".format(name, *getattr(study, name)) for name in WINDOWS)
    output.print(f"Study {study.id}: {windows}" + (" (look-ahead)" if study.timing == "paper" else ""))
    output.print(study.decision_in_words)


def _print_book(book: "BookState") -> None:
    from dart_assets.desk.book.breaks import describe_breaks

    if book.page:
        output.print(f"Book: {book.page}")
    output.print(book.month)
    if book.standing:
        output.print(book.standing.describe(book.market), style="bold" if book.is_halted else None)
    if book.is_issued:
        output.print(f"The bids for {book.next_day} are out.")
    for warning in filter(None, [book.missing_bids, *book.problems]):
        output.print(f"Warning: {warning}", style="bold")
    if book.breaks is not None and len(book.breaks):
        output.print(f"{describe_breaks(book.breaks)}. `dart-assets settle --iso {book.market.key}` lists them.")
    for alert in book.alerts:
        output.print(f"Alert: {alert.text}", style="bold")
    if book.unjudged:
        output.print(book.unjudged)


def _as_json(warehouse: Warehouse, state: Overview) -> dict[str, Any]:
    needs = state.needs()
    return {
        "needs_person": bool(needs),
        "needs": needs,
        "warehouse": warehouse.root,
        "simulated": state.ledger.simulated,
        "faults": list(filter(None, [state.damage, *state.faults])),
        "undelivered": [{"text": _text(message), "failure": message.failure} for message in state.undelivered],
        "markets": {each.iso: _market_as_json(each) for each in state.markets},
    }


def _market_as_json(state: MarketOverview) -> dict[str, Any]:
    study = state.built_study
    report = state.warehouse.report(state.iso)
    return {
        "needs": list(state.needs()),
        "next": state.next_step,
        "study": study
        and {"id": study.id, **{name: getattr(study, name) for name in (*WINDOWS, "decide_before_gate")}},
        "study_fault": state.study_fault,
        "scheduled": state.is_scheduled,
        "tables": {
            held.asset: {
                "first_day": held.first,
                "last_day": held.last,
                "whole_days": held.whole,
                "rows": held.rows,
                "missing_days": held.missing,
                "incomplete_days": sorted({*held.partial}.union(*held.absent_zones.values())),
                "stale_days": held.stale,
            }
            for held in state.holdings
        },
        "not_held": state.tables_not_held,
        "findings": describe_findings(state.findings),
        "outdated": list(dict.fromkeys(cause.text for cause in state.causes)),
        "report": report if report.exists() else None,
        "halted": bool(state.book and state.book.is_halted),
        "book": state.book and _book_as_json(state.book),
    }


def _book_as_json(book: "BookState") -> dict[str, Any]:
    return {
        "page": book.page,
        "next_day": book.next_day,
        "gate": book.market.gate_for(book.next_day),
        "bids_issued": book.is_issued,
        "standing": book.standing and book.standing.facts(),
        "alerts": [{"day": alert.day, "text": alert.text} for alert in book.alerts],
        "cannot_tell": book.unjudged or None,
        "breaks": None if book.breaks is None else len(book.breaks),
        "warnings": list(filter(None, [book.missing_bids, *book.problems])),
    }
