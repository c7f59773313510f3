"""The commented study that `dart-assets init` writes."""

import json
from datetime import date, timedelta

from dart_assets.markets import Market
from dart_assets.study.definition import LATEST
from dart_assets.study.durations import as_text

STARTER_LIMITS = """\
max_zone_mw = 10            # in one zone and hour
max_total_mw = 50           # in one hour, INC and DEC added together
max_daily_loss_usd = 3000   # the estimated loss of a one-in-a-hundred day; no guarantee
max_stress_loss_usd = 30000  # the loss if real time ends $1,000/MWh from day-ahead for 4 hours running
max_drawdown_usd = 15000    # bidding halts once the live book is this far below its peak, until you resume it
max_credit_usd = 50000      # the estimated credit of one day's bids; the ISO holds more than one day's
max_dec_price = 300         # the most that a DEC may pay, in $/MWh"""


def starter_windows(today: date) -> dict[str, tuple[date, date | str]]:
    """A year each, counted back from the first of this month, so that every window holds every season."""
    train = date(today.year - 3, today.month, 1)
    validation = date(today.year - 2, today.month, 1)
    test = date(today.year - 1, today.month, 1)
    return {
        "train": (train, validation - timedelta(1)),
        "validation": (validation, test - timedelta(1)),
        "test": (test, LATEST),
    }


def starter_study(market: Market, today: date, has_account: bool = False) -> str:
    starter = market.starter
    load_forecast = starter.study.get("load_forecast", True)
    drivers = ""
    if starter.with_account:
        load_forecast |= has_account
        drivers = (
            "\n\n# The operator's forecasts of wind and sun, which ensemble reads. Their history needs an account."
            f"\n{'' if has_account else '# '}drivers = {json.dumps(starter.with_account.drivers)}"
        )
    train, validation, test = starter_windows(today).values()
    zones = ", ".join(f'"{zone}"' for zone in starter.study.get("zones", market.zones))
    load_forecast_note = f"Whether the features use the operator's load forecast. {starter.load_forecast_note}"
    return f"""# The {market.name} study that the Dagster graph builds and the schedule bids with.
# After an edit, press Materialize all or launch the job recalibration. Until then the last study built stays in use,
# but a limit that you tighten binds from the next morning.
iso = "{market.key}"
zones = [{zones}]

# The first and last day of each window. Models start to learn on train, cutoffs are chosen on validation,
# and the report shows test. "latest" is the newest day with prices, so each new day extends the results.
train = [{train[0]}, {train[1]}]
validation = [{validation[0]}, {validation[1]}]
test = [{test[0]}, "{test[1]}"]

# {load_forecast_note.rstrip()}
load_forecast = {json.dumps(load_forecast)}{drivers}

# How long before the {market.gate:%H:%M} gate the bids are decided. The schedule runs then, and the backtest knows only
# what is published by then. With "12h" you bid the evening before.
decide_before_gate = "{as_text(market.decide_before_gate)}"

# {starter.fee_note}
fee_per_mwh = {json.dumps(starter.fee)}

# Cautious limits for a first desk. Delete a line to lift its limit. No bids are issued without max_zone_mw.
{STARTER_LIMITS}
allocation = "joint"        # choose each day's bids together, within these limits

# Our own price impact. A season without usable bid stacks takes k_E from prices and load, which is right only
# to an order of magnitude.
k_e_method = "load"

# The strategies to test, and the one behind the bid file. The others are optimal and restricted.
strategies = ["ensemble", "adaptive", "unit", "clipped"]
bid_strategy = "ensemble"
whole_mw = true             # report what the bids would make, in the ISO's MW steps

{starter.last_lines}
"""
