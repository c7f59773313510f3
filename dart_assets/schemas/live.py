"""The tables of the bids that were really issued."""

from dart_assets.schemas.base import Text, Time, column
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


class LivePnl(Settled):
    """One row is the outcome of the bids issued for a zone and hour."""

    late: bool = column("whether the bids came after the gate")
