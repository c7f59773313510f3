"""One delivery day's bids as they were issued, and the bid file that is written from them."""

import json
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets.files import as_spreadsheet_text, decode_text
from dart_assets.markets import Market

PRODUCTS = {"INC": "virtual supply", "DEC": "virtual demand"}


@dataclass(frozen=True, eq=False)
class Issue:
    """The bids that were issued for one delivery day.

    `segments` holds the rows of `issued_bids`. `provenance` holds the study, model and inputs, as plain values.
    """

    market: Market
    day: date
    issued_at: datetime
    strategy: str
    study_id: str
    simulated: bool
    warnings: list[str]
    segments: pd.DataFrame
    provenance: dict[str, Any]

    @property
    def late(self) -> bool:
        return self.issued_at >= self.market.gate_for(self.day)

    @property
    def impact_origins(self) -> list[str]:
        """Where the impact coefficients came from; empty if the bids were made without any."""
        model = self.provenance.get("model", {})
        origins = {
            coefficient: sorted({row["origin"] for row in model.get(table, ())})
            for coefficient, table in (("k_E", "energy_impact"), ("k_z", "zonal_impact"))
        }
        if any("none" in own for own in origins.values()):
            return []
        return [f"{coefficient} {', '.join(own)}" for coefficient, own in origins.items() if own]

    def table(self) -> pd.DataFrame:
        """The bid file's rows."""
        bids = self.segments.astype({"zone": str, "side": str}).sort_values(["interval_start_utc", "zone", "segment"])
        times = bids["interval_start_utc"]
        in_whole_mw = self.market.bid_rules.step_mw % 1 == 0 and (bids["mw"] % 1 == 0).all()
        return pd.DataFrame(
            {
                "delivery_date": self.day.isoformat(),
                "zone": bids["zone"],
                "interval_start_local": [time.isoformat() for time in times.dt.tz_convert(self.market.timezone)],
                "interval_start_utc": [time.isoformat() for time in times],
                "side": bids["side"],
                "product": bids["side"].map(PRODUCTS),
                "segment": bids["segment"],
                "mw": bids["mw"].astype(int if in_whole_mw else float),
                "price_limit": bids["price_limit"].round(2),
                "score": bids["score"].round(4),
                "expected_pnl_usd": bids["expected_pnl_usd"].round(2),
                "strategy": self.strategy,
                "late": self.late,
                "simulated": self.simulated,
            }
        )

    def csv(self) -> bytes:
        """The bid file's content."""
        table = self.table()
        return (
            table.assign(zone=table["zone"].map(as_spreadsheet_text)).to_csv(index=False, lineterminator="\n").encode()
        )

    def is_in(self, bid_file: Path) -> bool:
        """Whether that file holds just these bids. Line ends and encoding do not matter."""
        return bid_file.is_file() and decode_text(bid_file.read_bytes()) == decode_text(self.csv())


def plain_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A frame's rows as plain values, ready for JSON."""
    return json.loads(frame.to_json(orient="records", date_format="iso", double_precision=15))
