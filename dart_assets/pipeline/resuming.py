"""Ending a halt: the record, the word to the desk, and the book's page."""

from datetime import datetime

from dart_assets import advice
from dart_assets.alarm.delivery import Warn, notify
from dart_assets.desk.halts import Person, Resumption, halts_file, read_halts, write_halts
from dart_assets.errors import DartError
from dart_assets.files import lock_for
from dart_assets.markets import Market
from dart_assets.pipeline.book import read_book, write_book_page
from dart_assets.pipeline.halting import standing
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import one_line


def resume_and_announce(warehouse: Warehouse, market: Market, reason: str, now: datetime, warn: Warn) -> str:
    """Returns what was done, in words."""
    done = resume(warehouse, market, reason, now)
    notify(warehouse, f"{now} {done}", f"dart-assets: {done}", warn)
    try:
        if warehouse.exists() and (book := read_book(warehouse, market, None, None)):
            write_book_page(warehouse, book, now, halt_notice="")
    except DartError as error:
        warn(f"The book's page still shows the halt. {error}")
    return done


def resume(warehouse: Warehouse, market: Market, reason: str, now: datetime) -> str:
    """End the halt, and return what was done in words. The drawdown starts afresh after the last hour that is known."""
    if not (reason := one_line(reason)):
        raise DartError(f"Resuming needs a reason, which is kept with the halt. {advice.GIVE_A_REASON}")
    found = standing(warehouse, market, now)
    if not (halt := found.halt):
        raise DartError(f"{market.name} bidding is not halted, so nothing was changed. {found.describe(market)}")
    last_hour = max(halt.last_hour, found.drawdown.last_hour or halt.last_hour)
    resumption = Resumption(at=now, by=Person.here(), reason=reason, last_hour=last_hour)
    with lock_for(halts_file(warehouse, market.key)):
        earlier = [each for each in read_halts(warehouse, market.key) if each.resumption]
        write_halts(warehouse, market.key, [*earlier, halt.model_copy(update={"resumption": resumption})])
    return (
        f"{market.name} bidding was resumed by {resumption.by}, and the drawdown counts afresh from $0. {halt.reason} "
        f"Reason for resuming: {reason}"
    )
