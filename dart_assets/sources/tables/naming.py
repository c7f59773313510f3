"""What a sheet's name and title say of it, since columns alone do not tell a report from its twin."""

import re
from dataclasses import dataclass

from dart_assets.markets import Market

DAY_AHEAD = "day_ahead_prices"
REAL_TIME = "real_time_prices"
PRICE_TABLES = (DAY_AHEAD, REAL_TIME)
LOAD_TABLES = ("actual_load", "load_forecasts")
WORD = re.compile(r"(?i:mwh?r?(?![a-z])|lb?mps(?![a-z]))|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
MARKET_NAMES = {
    DAY_AHEAD: re.compile(r"damlbmp|dalmp|day[-_ ]?ahead|(?<![a-z])dam?(?![a-z])", re.IGNORECASE),
    REAL_TIME: re.compile(r"rtlb?mp|real[-_ ]?time|(?<![a-z])rt(b?m)?(?![a-z])", re.IGNORECASE),
}
_PRELIMINARY = re.compile(r"un[-_ ]?verified|prelim|provisional", re.IGNORECASE)
_MARKET_OF_TABLE = {DAY_AHEAD: DAY_AHEAD, "bid_stacks": DAY_AHEAD, REAL_TIME: REAL_TIME, "actual_load": REAL_TIME}
_WORDS_OF_TABLE = {"actual_load": frozenset({"actual", "load"}), "load_forecasts": frozenset({"load", "forecast"})}


@dataclass(frozen=True)
class Naming:
    """What a download's names say that it holds: what was asked for, unless the operator names the other market."""

    labels: tuple[str, ...] = ()
    asked_for: str = ""
    """A table."""

    @property
    def words(self) -> frozenset[str]:
        """What the sheet is said to hold."""
        return _WORDS_OF_TABLE.get(self.asked_for, frozenset())

    @property
    def market(self) -> str | None:
        """Day-ahead or real-time, by the sheet's own labels."""
        return self.market_in(*self.labels) or _MARKET_OF_TABLE.get(self.asked_for)

    @property
    def status(self) -> str:
        """The status of real-time prices or load whose columns say nothing of it."""
        return "preliminary" if any(map(_PRELIMINARY.search, self.labels)) else "final"

    def market_in(self, *texts: str) -> str | None:
        """Day-ahead or real-time, from the first of these texts that says only one."""
        for text in texts:
            found = [table for table, pattern in MARKET_NAMES.items() if pattern.search(text)]
            if len(found) == 1:
                return found[0]
        return None

    def price_table(self, *evidence: str) -> str | None:
        """Day-ahead or real-time, from these texts first."""
        return self.market_in(*evidence) or self.market

    def look_alike(self, table: str) -> str | None:
        """What else the sheet is said to hold, if that speaks against this table."""
        return None

    def other_iso(self, market: Market, is_load: bool = False) -> str | None:
        """The ISO that the sheet is said to be of, unless that is this market."""
        return None
