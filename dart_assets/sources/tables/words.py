"""What a user's file says of itself in its title and name, read with lists of words and their synonyms."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import PurePosixPath

from dart_assets.markets import MARKETS, Market, plain
from dart_assets.sources.tables.naming import DAY_AHEAD, MARKET_NAMES, PRICE_TABLES, REAL_TIME, WORD, Naming
from dart_assets.sources.tables.sheet import Sheet

# Spellings of one idea, each replaced by one word. The order matters.
_SYNONYMS = [
    (re.compile(rf"\b(?:{spellings})\b"), word)
    for spellings, word in (
        (r"(forecast|weather|load) ?zones?", "zone"),
        (r"(dam?|rtm?|ham)(lb?mp|spp|prices?|load|demand)", r"\1 \2"),
        (r"day ?ahead|dam", "da"),
        (r"real ?time|rtm", "rt"),
        (r"locational (based )?marginal pric(es?|ing)|settlement ?point ?prices?|lb?mps?|spps?", "lmp"),
        (r"prices", "price"),
        (r"loads|demand", "load"),
        (r"forecast(s|ed)?|fcst|predict(ed|ions?)|preds?|projected|isolf|mtlf", "forecast"),
        (r"actuals?|act|integrated|metered|observed", "actual"),
        (r"loss(es)?|mlc|mcl", "loss"),
        (r"congestion|cong|mcc|cc", "congestion"),
        *((market.conventions.other_names, key) for key, market in MARKETS.items() if market.conventions.other_names),
        (r"ec|mec", "energy"),
        (r"hubs", "hub"),
        (r"zones|zonal", "zone"),
    )
]
PRICE_WORDS = frozenset({"price", "lmp"})
TABLE_WORDS = PRICE_WORDS | {"da", "rt", "load"}
ISO_WORDS = frozenset({*MARKETS, "miso", "ieso", "aeso"})


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_DISPATCH = word_set("sced rtc ham indicative advisory lambda")
_OTHER_PRODUCTS = word_set(
    "ancillary mcpc reg regup regdn regulation reserve reserves rrs ecrs spin nonspin capacity shadow adder adders "
    "ordc ftr tcc crr gas fuel forward forwards futures"
)
_TRADES = word_set("bid bids offer offers cleared award awards trade trades pnl positions")
_GENERATION = word_set("wind solar generation outage outages temp temperature")
_NET = word_set("net btm")
LOOK_ALIKE_WORDS = _DISPATCH | _OTHER_PRODUCTS | _TRADES | _GENERATION | _NET | {"forecast"}


@lru_cache(maxsize=4096)
def words(text: str) -> frozenset[str]:
    """The words of a name or title, with each idea in one spelling: `DAM_LBMP` gives da and lmp."""
    spaced = " ".join(WORD.findall(text[:500])).lower()
    for spellings, word in _SYNONYMS:
        spaced = spellings.sub(word, spaced)
    return frozenset(spaced.split())


def said(sheet: Sheet) -> frozenset[str]:
    """The words of the nearest label that says what the sheet holds."""
    telling = TABLE_WORDS | LOOK_ALIKE_WORDS
    return next((found for label in sheet.labels if (found := words(label)) & telling), frozenset())


def market_said(*texts: str) -> str | None:
    """Day-ahead or real-time, from the first of these texts that says only one."""
    for text in texts:
        found = [table for table, pattern in MARKET_NAMES.items() if pattern.search(text)]
        found = found or [table for table, word in ((DAY_AHEAD, "da"), (REAL_TIME, "rt")) if word in words(text)]
        if len(found) == 1:
            return found[0]
    return None


def price_table(sheet: Sheet, *evidence: str) -> str | None:
    """Day-ahead or real-time, from these texts, then the title, then the names of the file and what encloses it."""
    return market_said(*evidence, sheet.title, *sheet.origin.hints)


def has_both_markets(sheet: Sheet) -> bool:
    """Whether day-ahead and real-time prices stand side by side, as in a table that someone has merged."""
    headers = [found for header in sheet.headers.values() if (found := words(header)) & PRICE_WORDS]
    return all(any(market in found for found in headers) for market in ("da", "rt"))


def look_alike(found: frozenset[str], table: str) -> str | None:
    """What else these words say that the figures are, if they speak against this table."""
    is_price = table in (*PRICE_TABLES, "prices")
    kinds = {
        "bids, offers or trades": (_TRADES, True),
        "dispatch or advisory prices, which do not settle": (_DISPATCH, is_price),
        "prices of something other than energy": (_OTHER_PRODUCTS, is_price),
        "load net of generation": (_NET, not is_price),
        # A wind farm has prices too, and load is often kept beside the weather.
        "generation or weather": (_GENERATION, not found & {*PRICE_WORDS, "load"}),
    }
    for kind, (telltales, applies) in kinds.items():
        if applies and (telling := found & telltales):
            return f"{kind} ({min(telling)})"
    if is_price and "forecast" in found:
        return "forecasts, and not the prices that settled"
    if table == "actual_load" and "forecast" in found and "actual" not in found:
        return "a forecast, and without a publication time nothing says what was known at the gate"
    if table == "actual_load" and "da" in found and not found & {"rt", "actual"}:
        return "demand cleared in the day-ahead market, and not actual load"
    if not is_price and found & PRICE_WORDS and not found & {"load", "forecast"}:
        return "prices, and not load"
    return None


def other_iso(sheet: Sheet, market: Market, is_load: bool = False) -> str | None:
    """The ISO that the nearest title, name or folder speaks of, unless that is this market."""
    folders = PurePosixPath(sheet.origin.names[0].replace("\\", "/")).parts[-4:-1]
    for label in (sheet.title, *sheet.origin.hints, *reversed(folders)):
        named = words(label) & (ISO_WORDS | {market.key})
        if market.key in named or market.key in plain(label):
            return None
        if named:
            return min(named).upper()
        # Beside prices, SPP means settlement point prices.
        if is_load and label in sheet.labels and re.match(r"spp[ _-]|southwest power pool", label, re.IGNORECASE):
            return "SPP"
    return None


@dataclass(frozen=True)
class InferredNaming(Naming):
    """What the names of a user's file say that it holds. It may have been renamed, and may hold anything."""

    sheet: Sheet = field(kw_only=True)

    @property
    def words(self) -> frozenset[str]:
        return said(self.sheet)

    def market_in(self, *texts: str) -> str | None:
        return market_said(*texts)

    def price_table(self, *evidence: str) -> str | None:
        return price_table(self.sheet, *evidence)

    def look_alike(self, table: str) -> str | None:
        in_headers = words(" ".join(self.sheet.headers.values())) & {*PRICE_WORDS, "load"}
        return look_alike(self.words | in_headers, table)

    def other_iso(self, market: Market, is_load: bool = False) -> str | None:
        return other_iso(self.sheet, market, is_load)
