"""NYISO's upload template. Both sides are a `LOAD_BID`: the trader's own bus decides the zone and the side."""

import pandas as pd

from dart_assets.desk.upload.base import (
    UploadError,
    UploadFile,
    UploadFormat,
    by_location,
    checked_bids,
    missing_settings,
    price_blocks,
)
from dart_assets.markets import Market
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.issue import Issue

_BUS_KEYS = {"INC": "inc_buses", "DEC": "dec_buses"}
_BLOCKS = 3
_INTERRUPTIBLE_FIELDS = 5


def is_set_up(settings: UploadSettings) -> bool:
    """Whether the user has begun to fill in what this format needs."""
    return bool(settings.user_id or settings.inc_buses or settings.dec_buses)


def files(issue: Issue, settings: UploadSettings) -> list[UploadFile]:
    bids = checked_bids(issue, mw_decimals=0)
    buses = {side: _buses(issue.market, key, getattr(settings, key)) for side, key in _BUS_KEYS.items()}
    used = bids[["side", "zone"]].drop_duplicates().itertuples(index=False)
    missing = sorted(f"{_BUS_KEYS[side]}.{zone}" for side, zone in used if zone not in buses[side])
    if not settings.user_id:
        missing.insert(0, "user_id")
    if missing:
        raise missing_settings(issue.market, missing)

    rows = [
        ",".join([str(buses[side][zone]), _hour_label(start), "", "", *_block_fields(blocks, side, settings)])
        for (zone, side, start), blocks in price_blocks(bids).groupby(["zone", "side", "start"])
    ]
    header = ["BID_TYPE=LOAD_BID&", f"USERID={settings.user_id}&", "PASSWORD=&", f"DATA_ROWS={len(rows)}&"]
    return [UploadFile(".txt", "".join(f"{line}\r\n" for line in header + rows).encode(), len(bids))]


def _buses(market: Market, key: str, numbers: dict[str, int]) -> dict[str, int]:
    for number in numbers.values():
        if zone := market.zone_for(str(number)):
            raise UploadError(f"upload.{key}: {number} is the PTID of the zone {zone}. Give your own virtual bus's.")
    return by_location(market, key, numbers)


def _hour_label(start: pd.Timestamp) -> str:
    """The second 01:00 of the autumn's long day is written 25:00."""
    is_repeat = (start - pd.Timedelta(hours=1)).hour == start.hour
    return f"{start:%m/%d/%Y} {25 if is_repeat else start.hour:02d}:00"


def _block_fields(blocks: pd.DataFrame, side: str, settings: UploadSettings) -> list[str]:
    """The fields of one bid's blocks.

    `blocks` come by rising price. A running total is all that clears at a block's price.
    """
    prices = blocks["price_limit"].to_numpy()
    mw = blocks["mw"].to_numpy()
    if settings.block_mw == "running_total":
        mw = mw.cumsum() if side == "INC" else mw[::-1].cumsum()[::-1]
    if side == "DEC" and settings.dec_price_order == "falling":
        prices = prices[::-1]
        mw = mw[::-1]
    fields = [text for size, price in zip(mw, prices, strict=True) for text in (f"{size:.0f}", f"{price:.2f}")]
    width = 2 * _BLOCKS + (_INTERRUPTIBLE_FIELDS if settings.interruptible_fields else 0)
    return fields + [""] * (width - len(fields))


FORMAT = UploadFormat(
    files,
    "The layout is second-hand, and no such file has been sent to NYISO. Check it against today's template, "
    "above all upload.block_mw and upload.dec_price_order. The password is left for you to fill in.",
    is_set_up,
)
