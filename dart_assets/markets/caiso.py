"""The facts of CAISO. Its gate, delays and rules for bids are not checked with CAISO."""

from datetime import time, timedelta

from dart_assets.markets.conventions import Conventions, SettlingIntervals
from dart_assets.markets.market import SYSTEM, Market, Publication
from dart_assets.markets.starter import Starter, unchecked_rules
from dart_assets.markets.terms import BidRules, Bounds, Fees

HUB_NODES = {"NP-15": "TH_NP15_GEN-APND", "SP-15": "TH_SP15_GEN-APND", "ZP-26": "TH_ZP26_GEN-APND"}
_GATE = time(10)
_RULES = BidRules(step_mw=1, min_mw=1, max_mw=999, price_floor=-150, price_cap=1000)

CAISO = Market(
    key="caiso",
    name="CAISO",
    timezone="America/Los_Angeles",
    zone_spellings={
        **{hub: (node, f"TH {hub}", f"{hub} Hub") for hub, node in HUB_NODES.items()},
        SYSTEM: ("CAISO", "CA ISO-TAC", "Total"),
    },
    has_nodes=True,
    gate=_GATE,
    decide_before_gate=timedelta(minutes=45),
    day_ahead_posted=time(14),
    # A 15-minute price is set before its interval begins. Nothing says how soon load comes.
    real_time_prices=Publication(timedelta(hours=1)),
    actual_load=Publication(timedelta(hours=6), whole_day=True),
    stack_delay_months=4,
    stack_delay_days=4,
    peak_hours=range(6, 22),
    zonal_load=False,
    gamma_pos=10,
    gamma_neg=10,
    bid_rules=_RULES,
    fees=Fees(if_zero="it charges fees and uplift on virtuals. Set fee_per_mwh from a statement."),
    bounds=Bounds(load_mw=150_000),
    conventions=Conventions(
        other_names="ca iso|california iso",
        node_names=r"(?i)(th_?)?(np-?15|sp-?15|zp-?26)|.*-APND$",
        usual_load_mw=(12_000, 55_000),
        intervals=SettlingIntervals(
            range(15, 60), "prices of the five-minute dispatch, while virtuals settle at the 15-minute prices"
        ),
    ),
    starter=Starter(
        study={
            "load_forecast": False,
            "train": ("2024-01-01", "2024-12-31"),
            "validation": ("2025-01-01", "2025-12-31"),
            "test": ("2026-01-01", "2026-12-31"),
        },
        fee=0.4,
        fee_note="A guess in $/MWh. CAISO charges fees and uplift on virtuals: take yours from a statement.",
        load_forecast_note="CAISO's can be downloaded, but we have not tested its worth.",
        last_lines=unchecked_rules("CAISO", _GATE, _RULES),
    ),
)
