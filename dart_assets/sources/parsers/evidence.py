"""What a file says of itself in its title, name and values, since columns alone do not tell a report from its twin."""

import re
from functools import lru_cache
from pathlib import PurePosixPath

import numpy as np

from dart_assets.errors import InputError
from dart_assets.markets import Market, plain
from dart_assets.sources.reading.sheet import Sheet, UnrelatedError

DAY_AHEAD, REAL_TIME = "day_ahead_prices", "real_time_prices"
PRICE_TABLES, LOAD_TABLES = (DAY_AHEAD, REAL_TIME), ("actual_load", "load_forecasts")
WORD = re.compile(r"(?i:mwh?r?(?![a-z])|lb?mps(?![a-z]))|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")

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
        (r"iso ?ne|iso new england|neiso|nepool", "isone"),
        (r"ec|mec", "energy"),
        (r"hubs", "hub"),
        (r"zones|zonal", "zone"),
    )
]
_MARKET_WORDS = {
    DAY_AHEAD: re.compile(r"damlbmp|dalmp|day[-_ ]?ahead|(?<![a-z])dam?(?![a-z])", re.IGNORECASE),
    REAL_TIME: re.compile(r"rtlb?mp|real[-_ ]?time|(?<![a-z])rtm?(?![a-z])", re.IGNORECASE),
}
PRICE_WORDS = frozenset({"price", "lmp"})
TABLE_WORDS = PRICE_WORDS | {"da", "rt", "load"}
ISO_WORDS = frozenset({"nyiso", "isone", "ercot", "caiso", "pjm", "miso", "ieso", "aeso"})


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
# No zone's load is usually below this many MW, and few prices are usually above this many dollars.
_LEAST_ZONAL_LOAD, _MOST_USUAL_PRICE = 120, 300
_SYSTEM_LOAD = {"nyiso": (9_000, 36_000), "isone": (5_000, 30_000), "ercot": (20_000, 200_000)}


@lru_cache(maxsize=4096)
def words(text: str) -> frozenset[str]:
    """The words of a name or title, with each idea in one spelling: `DAM_LBMP` gives da and lmp."""
    spaced = " ".join(WORD.findall(text[:500])).lower()
    for spellings, word in _SYNONYMS:
        spaced = spellings.sub(word, spaced)
    return frozenset(spaced.split())


def labels(sheet: Sheet) -> list[str]:
    """What the sheet itself is called: its title, its name and, for a workbook's sheet, the workbook's name."""
    return [label for label in (sheet.title, *sheet.origin.hints[: 2 if sheet.is_in_workbook else 1]) if label]


def said(sheet: Sheet) -> frozenset[str]:
    """The words of the nearest label that says what the sheet holds."""
    telling = TABLE_WORDS | LOOK_ALIKE_WORDS
    return next((found for label in labels(sheet) if (found := words(label)) & telling), frozenset())


def market_said(*texts: str) -> str | None:
    """Day-ahead or real-time, from the first of these texts that says only one."""
    for text in texts:
        found = [table for table, pattern in _MARKET_WORDS.items() if pattern.search(text)]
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


def lacks_market_column(sheet: Sheet) -> bool:
    """People add such a column when they put both markets in one table."""
    return not (sheet.find("market") and market_said(*sheet.texts("market")))


def unknown_market(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.origin}: ambiguous, as day-ahead and real-time prices have the same columns and nothing says which "
        "these are. Put day_ahead or real_time in the name of the file or its folder."
    )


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
        return "a forecast, and without an issue time nothing says what was known at the gate"
    if table == "actual_load" and "da" in found and not found & {"rt", "actual"}:
        return "demand cleared in the day-ahead market, and not actual load"
    if not is_price and found & PRICE_WORDS and not found & {"load", "forecast"}:
        return "prices, and not load"
    return None


def refuse_look_alike(sheet: Sheet, table: str) -> None:
    in_headers = words(" ".join(sheet.headers.values())) & {*PRICE_WORDS, "load"}
    if other := look_alike(said(sheet) | in_headers, table):
        raise UnrelatedError(f"by its name or title it holds {other}. If it holds {table}, rename it")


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
        if is_load and label in labels(sheet) and re.match(r"spp[ _-]|southwest power pool", label, re.IGNORECASE):
            return "SPP"
    return None


def _median(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def like_load(values: np.ndarray) -> bool:
    return _median(values) >= _LEAST_ZONAL_LOAD


def like_system_load(values: np.ndarray, market: Market) -> bool:
    least, most = _SYSTEM_LOAD.get(market.key, (_LEAST_ZONAL_LOAD, np.inf))
    return least <= _median(values) <= most


def like_prices(values: np.ndarray) -> bool:
    return 0 < _median(values) <= _MOST_USUAL_PRICE
