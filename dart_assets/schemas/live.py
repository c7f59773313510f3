"""The tables of the bids that were really issued, of what the operator cleared, and of what both made."""

from dart_assets.markets import SIDES
from dart_assets.schemas.base import Text, Time, ZoneHourly, column, number_column
from dart_assets.schemas.trading import Bids, Settled


class IssuedBids(Bids):
    """One row is a segment of a bid file that was issued, with the costs that it settles at."""

    issued_at_utc: Time = column("when the file was written")
    late: bool = column("whether that was after the gate")
    study_id: Text = column("the study behind it")
    k_buy: float = column("$/MWh per MW", ge=0)
    k_sell: float = column("$/MWh per MW", ge=0)
    k_z: float = column("$/MWh per MW", ge=0)
    fee_per_mwh: float = column("$", ge=0)


class Awards(ZoneHourly):
    """One row is all that the operator cleared for you on one side of a zone and hour."""

    _key = ("interval_start_utc", "zone", "side")
    side: Text = column("INC (virtual supply) or DEC (virtual demand)", isin=SIDES)
    mw: float = column("cleared, over all segments", ge=0, le=1e5)


class LivePnl(Settled):
    """One row is the outcome of the issued bids, and of the awards, in a zone and hour that has either."""

    late: bool = column("whether the bids came after the gate")
    awarded_mw: float = number_column("INC less DEC awarded; null on a day whose awards are not loaded", nullable=True)
    awarded_pnl_usd: float = number_column(
        "awarded_mw x dart - fees, with no modelled impact; null without awards or prices", nullable=True
    )
    study_id: Text = column("the study that bid that day; null for awards on a day without bids", nullable=True)


class ShadowPnl(Settled):
    """One row is the modelled outcome of a shadow study's paper bids in a zone and hour.

    It is stored with `live_pnl`.
    """

    _key = ("shadow", "interval_start_utc", "zone")
    shadow: Text = column("the name of the shadow study's file")
    late: bool = column("whether the paper bids came after the gate")
    study_id: Text = column("the shadow's study on that day")
