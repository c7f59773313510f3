"""The book's tables as text. `settle` prints the same ones that the page shows."""

import pandas as pd

from dart_assets.desk import words
from dart_assets.desk.book.periods import DeskBook, Period
from dart_assets.presentation.blocks import Columns, TextTable, count, number, table, text, three, two
from dart_assets.trading.skips import Skip
from dart_assets.wording import counted, describe_days, dollars

_mwh = number(1)
_STUDY: Columns = {"study_id": ("Study", text)}


def headline(book: DeskBook, period: Period) -> tuple[str, str]:
    """The period's P&L in a phrase, which is the real money if there is any, and a sentence on the rest."""
    days = period.of(book.trades.daily.reset_index()).query("counts")
    real = days[days["has_awards"]]
    modelled = days[~days["has_awards"]]
    awarded, as_modelled = (
        f"{dollars(own['pnl_usd'].sum())} over {counted(len(own), 'day')}" for own in (real, modelled)
    )
    if days.empty:
        return "no day counts yet", ""
    if real.empty:
        return f"{as_modelled}, modelled from the bids", ""
    rest = f"Days without awards are modelled at {as_modelled}, which makes {dollars(days['pnl_usd'].sum())} in all."
    return f"the awards made {awarded}", rest if len(modelled) else ""


def totals(book: DeskBook) -> TextTable:
    columns: Columns = {
        "period": ("", text),
        "pnl_usd": ("P&L $", count),
        "expected_usd": ("Expected $", count),
        "worst_day_usd": ("Worst day $", count),
        "max_drawdown_usd": ("Largest drawdown $", count),
        "drawdown_usd": ("Drawdown at the end $", count),
        "first": ("From", text),
        "last": ("To", text),
        "days": ("Days", count),
        "studies": ("Study", text),
    }
    return table(pd.DataFrame(map(book.totals, book.periods)), columns)


def awards_against_bids(book: DeskBook) -> TextTable:
    """Over the settled days that have awards. Breaks are those of every day with awards."""
    columns: Columns = {
        "period": ("", text),
        "days_with_awards": ("Settled days", count),
        "awarded_usd": ("Awards $", count),
        "modelled_usd": ("Modelled $", count),
        "bid_mwh": ("Bid MWh", _mwh),
        "modelled_mwh": ("Modelled MWh", _mwh),
        "awarded_mwh": ("Awarded MWh", _mwh),
        "breaks": ("Breaks", count),
    }
    return table(pd.DataFrame(map(book.totals, book.periods)), columns)


def positions(book: DeskBook, period: Period) -> TextTable:
    rows = book.by_position(period)
    sides = rows.groupby("side", as_index=False).sum(numeric_only=True).assign(zone="all zones", study_id="")
    rows = pd.concat([rows, sides])
    columns: Columns = {
        "zone": ("Zone", text),
        "side": ("Side", text),
        "bid_mwh": ("Bid MWh", _mwh),
        "cleared_mwh": ("Cleared MWh", _mwh),
        "pnl_usd": ("P&L $", count),
        "expected_usd": ("Expected $", count),
        "surprise_usd": ("Difference $", count),
    }
    return table(rows.assign(surprise_usd=rows["pnl_usd"] - rows["expected_usd"]), columns | _STUDY, name_columns=2)


def limits(book: DeskBook, period: Period) -> TextTable | None:
    if (rows := book.limits(period)).empty:
        return None
    for name in ("allowed", "used", "outcome"):
        rows[name] = list(map(words.limit_amount, rows["limit"], rows[name]))
    columns: Columns = {
        "limit": ("Limit", text),
        "allowed": ("Allowed", str),
        "used": ("Nearest bids", str),
        "days_binding": ("Days binding", count),
        "outcome": ("Worst outcome", str),
        "days_exceeded": ("Days exceeded", count),
    }
    if rows["days_unknown"].any():
        columns["days_unknown"] = ("Days not known yet", count)
    return table(rows, columns | _STUDY)


def skill(book: DeskBook) -> TextTable | None:
    columns: Columns = {
        "period": ("", text),
        "strategy": ("Forecast", text),
        "days": ("Days", count),
        "skill": ("Skill", three),
        "sign_edge": ("Edge of its sign, $/MWh", two),
    }
    return table(book.skill, columns | _STUDY) if len(book.skill) else None


def breaks(rows: pd.DataFrame) -> TextTable:
    columns: Columns = {
        "day": ("Day", text),
        "zone": ("Zone", text),
        "side": ("Side", text),
        "kind": ("Break", text),
        "hours": ("Hours", text),
        "bid_mwh": ("Bid MWh", _mwh),
        "due_mwh": ("Due MWh", _mwh),
        "awarded_mwh": ("Awarded MWh", _mwh),
        "difference_usd": ("Difference $", count),
    }
    return table(rows, columns, name_columns=3)


def breaks_remark(book: DeskBook) -> str:
    """What there is to say beside the period's list of breaks, or in its place."""
    days = book.period.of(book.days)
    unchecked = [day for day in days["day"] if day in book.unchecked_days]
    sentences = []
    if book.period.of(book.breaks).empty and (checked := days["has_awards"].sum() - len(unchecked)):
        sentences.append(
            f"No breaks from {book.period.first} to {book.period.last}, on the {counted(checked, 'day')} checked."
        )
    if unchecked:
        sentences.append(
            f"The awards of {describe_days(unchecked)} cannot be wholly checked, since day-ahead prices are missing."
        )
    return " ".join(sentences) or ("" if days["has_awards"].any() else "No awards are loaded for these days.")


def days(rows: pd.DataFrame) -> TextTable:
    """The table of rows of `DeskBook.days`."""
    state = rows["is_settled"].map({True: "settled", False: "awaiting prices"})
    state += rows["late"].map({True: ", late", False: ""}) + rows["study_id"].isna().map({True: ", no bids", False: ""})
    priced = ["modelled_mwh", "modelled_usd", "awarded_usd"]
    rows = rows.assign(state=state, **rows[priced].where(rows["is_settled"], axis=0))
    columns: Columns = {
        "day": ("Day", text),
        "state": ("State", text),
        "awarded_usd": ("Awards $", count),
        "modelled_usd": ("Modelled $", count),
        "expected_usd": ("Expected $", count),
        "awarded_mwh": ("Awarded MWh", _mwh),
        "modelled_mwh": ("Modelled MWh", _mwh),
        "breaks": ("Breaks", count),
    }
    return table(rows, columns | _STUDY)


def skips(book: DeskBook) -> TextTable | None:
    """The period's overrides."""
    found = ((issue, Skip.from_record(issue.provenance)) for issue in book.trades.issues.values())
    records = [(issue.day, skip.places, skip.reason, issue.study_id) for issue, skip in found if skip]
    rows = book.period.of(pd.DataFrame(records, columns=["day", "places", "reason", "study_id"]))
    columns: Columns = {"day": ("Day", text), "places": ("Skipped", text), "reason": ("Reason", text)}
    return table(rows, columns | _STUDY) if len(rows) else None


def halts(book: DeskBook) -> TextTable | None:
    """Every halt, whatever the period, since the last one decides whether anything is bid."""
    market = book.trades.market
    records = []
    for halt in reversed(book.halts):
        record = {"halted": words.local_time(market, halt.at), "cause": halt.reason, "resumed": "still halted"}
        if ended := halt.resumption:
            record |= {"resumed": words.local_time(market, ended.at), "by": str(ended.by), "reason": ended.reason}
        records.append(record)
    columns: Columns = {
        "halted": ("Halted", text),
        "resumed": ("Resumed", text),
        "by": ("By", text),
        "reason": ("Reason for resuming", text),
        "cause": ("Reason for the halt", text),
    }
    return table(pd.DataFrame(records, columns=list(columns)), columns) if records else None


def coverage(book: DeskBook) -> list[str]:
    """Which of the period's days the totals leave out, or have to model."""
    rows = book.period.of(book.days)
    sentences = []
    if len(unsettled := rows[~rows["is_settled"]]):
        sentences.append(f"Not counted, for want of prices: {describe_days(unsettled['day'])}.")
    if len(late := rows[rows["is_settled"] & ~rows["counts"]]):
        sentences.append(
            f"Not counted: {counted(len(late), 'day')} whose bids came after the gate, and would have made "
            f"{dollars(late['pnl_usd'].sum())}."
        )
    if len(modelled := rows[rows["counts"] & ~rows["has_awards"]]):
        sentences.append(
            f"No awards are loaded for {describe_days(modelled['day'])}, so what cleared is unknown, and the P&L is "
            "modelled from the bids. The command `dart-assets ingest` loads awards."
        )
    return sentences
