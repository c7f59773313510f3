"""The facts of PJM. Its delays and its rules for bids are not checked with PJM, so each errs on the cautious side."""

from datetime import time, timedelta

from dart_assets.markets.conventions import Conventions
from dart_assets.markets.market import SYSTEM, Market, Publication, plain
from dart_assets.markets.starter import NEEDS_AN_ACCOUNT, SHORT_WINDOWS, Starter, unchecked_rules
from dart_assets.markets.terms import BidRules, Bounds, ClosedPlaces, Fees

_RULES = BidRules(step_mw=0.1, min_mw=0.1, max_mw=999, price_floor=-150, price_cap=1000)
_GATE = time(11)
# With their pnode IDs.
_TRANSMISSION_ZONES = {
    "AECO": 51291,
    "AEP": 8445784,
    "APS": 8394954,
    "ATSI": 116013753,
    "BGE": 51292,
    "COMED": 33092371,
    "DAY": 34508503,
    "DEOK": 124076095,
    "DOM": 34964545,
    "DPL": 51293,
    "DUQ": 37737283,
    "EKPC": 970242670,
    "JCPL": 51295,
    "METED": 51296,
    "MID-ATL/APS": 3,
    "OVEC": 1709725933,
    "PECO": 51297,
    "PENELEC": 51300,
    "PEPCO": 51298,
    "PPL": 51299,
    "PSEG": 51301,
    "RECO": 7633629,
}

PJM = Market(
    key="pjm",
    name="PJM",
    timezone="America/New_York",
    zone_spellings={
        "AEP_DAYTON_HUB": ("34497127", "AD Hub"),
        "AEP_GEN_HUB": ("34497125",),
        "ATSI_GEN_HUB": ("116013751",),
        "CHICAGO_GEN_HUB": ("33092311",),
        "CHICAGO_HUB": ("33092313",),
        "DOMINION_HUB": ("35010337",),
        "EASTERN_HUB": ("51217",),
        "NEW_JERSEY_HUB": ("4669664",),
        "N_ILLINOIS_HUB": ("33092315", "NI Hub", "Northern Illinois Hub"),
        "OHIO_HUB": ("34497151",),
        "WESTERN_HUB": ("51288", "PJM West", "PJM Western Hub"),
        "WEST_INT_HUB": ("51287",),
        SYSTEM: ("RTO", "PJM RTO", "RTO Combined", "PJM", "Total"),
    },
    has_nodes=True,
    closed_places=ClosedPlaces(
        frozenset(
            plain(spelling)
            for zone, pnode in _TRANSMISSION_ZONES.items()
            for spelling in (zone, f"{zone} zone", str(pnode))
        ),
        reason="PJM has taken no INCs or DECs at its transmission zones since 22 February 2018",
        instead="a hub, or the aggregate of a zone's residual load, such as PECO_RESID_AGG or COMED_RESID_AGG",
    ),
    gate=_GATE,
    decide_before_gate=timedelta(minutes=45),
    day_ahead_posted=time(13, 30),
    # Unverified prices and five-minute load are posted as the day goes on. The final figures come days later.
    real_time_prices=Publication(timedelta(hours=2)),
    actual_load=Publication(timedelta(hours=1), whole_day=True),
    stack_delay_months=4,
    stack_delay_days=4,
    peak_hours=range(7, 23),
    zonal_load=False,
    gamma_pos=10,
    gamma_neg=10,
    bid_rules=_RULES,
    fees=Fees(if_zero="it charges uplift on virtuals, whose rates are not held. Set fee_per_mwh from a statement."),
    bounds=Bounds(load_mw=300_000),
    has_preliminary_prices=True,
    conventions=Conventions(
        report_names="(da|rt|rt_unverified)_hrl_lmps|hrl_load_metered",
        node_names="(?i)pjm|(comed|pseg|peco|bge|pepco)$|.*_RESID_AGG$",
        usual_load_mw=(55_000, 200_000),
    ),
    starter=Starter(
        study={"zones": ["WESTERN_HUB"], "load_forecast": False, **SHORT_WINDOWS},
        fee_note="A cautious guess in $/MWh. PJM charges uplift on virtuals: take yours from a statement.",
        load_forecast_note=NEEDS_AN_ACCOUNT,
        last_lines=unchecked_rules("PJM", _GATE, _RULES),
    ),
)
