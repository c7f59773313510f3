"""The facts of ISO New England."""

from datetime import date, time, timedelta

from dart_assets.markets.conventions import Conventions
from dart_assets.markets.market import SYSTEM, Market, Publication
from dart_assets.markets.starter import NEEDS_AN_ACCOUNT, SHORT_WINDOWS, UPLOAD_HEADING, Starter
from dart_assets.markets.terms import BidRules, Bounds, Fees


def _massachusetts(*parts: str) -> tuple[str, ...]:
    return tuple(
        f"{part}{ending} {state}" for part in parts for ending in ("", "ern") for state in ("Mass", "Massachusetts")
    )


ISONE = Market(
    key="isone",
    name="ISO-NE",
    timezone="America/New_York",
    zone_spellings={
        "CT": (".Z.CONNECTICUT", "Connecticut", "4004"),
        "ME": (".Z.MAINE", "Maine", "4001"),
        "NEMASS": (
            ".Z.NEMASSBOST",
            "NEMASSBOST",
            "NEMA",
            "NEMA/Boston",
            "Boston",
            "4008",
            *_massachusetts("Northeast"),
        ),
        "NH": (".Z.NEWHAMPSHIRE", "New Hampshire", "4002"),
        "RI": (".Z.RHODEISLAND", "Rhode Island", "4005"),
        "SEMASS": (".Z.SEMASS", "SEMA", "4006", *_massachusetts("Southeast")),
        "VT": (".Z.VERMONT", "Vermont", "4003"),
        "WCMASS": (
            ".Z.WCMASS",
            "WCMA",
            "4007",
            *_massachusetts("West Central", "Western Central", "Western and Central"),
        ),
        SYSTEM: ("NEPOOL AREA", "ISO NE CA", "ISO-NE", "Total"),
    },
    other_locations=(".H.INTERNAL_HUB",),
    has_nodes=True,
    node_spellings={".H.INTERNAL_HUB": (".H.INTERNAL_HUB", "Internal Hub", "Mass Hub", "Hub", "4000")},
    gate=time(10, 30),
    decide_before_gate=timedelta(minutes=45),
    day_ahead_posted=time(13, 30),
    # Preliminary prices and five-minute load are posted as the day goes on.
    real_time_prices=Publication(timedelta(minutes=45)),
    actual_load=Publication(timedelta(minutes=45)),
    stack_delay_months=4,
    stack_delay_days=4,
    peak_hours=range(7, 23),
    zonal_load=False,
    gamma_pos=2,
    gamma_neg=8,
    bid_rules=BidRules(step_mw=0.1, min_mw=0.1, max_mw=999, price_floor=-150, price_cap=1000),
    fees=Fees(
        if_zero="its uplift charges on virtuals can exceed the whole edge. Set fee_per_mwh from your statements or "
        "from ISO-NE's daily NCPC rates."
    ),
    bounds=Bounds(load_mw=60_000),
    has_preliminary_prices=True,
    price_changes={date(2025, 3, 1): "began to buy ancillary services in the day-ahead market"},
    conventions=Conventions(
        other_names="iso ?ne|iso new england|neiso|nepool",
        report_names=r"(WW_DALMP_ISO|lmp_rt_(final|prelim)|hbdayahead(energyoffer|demandbid))_\d{8}|\d{4}_smd_hourly",
        bid_archive_names="hbdayahead(energyoffer|demandbid)",
        node_names=r"(UN|LD|AR|DR|\.[HIZ])\.",
        usual_load_mw=(5_000, 30_000),
    ),
    starter=Starter(
        study={"zones": ["ME"], "load_forecast": False, **SHORT_WINDOWS},
        fee_note="A cautious guess in $/MWh. ISO-NE's uplift can exceed the whole edge: take yours from a statement.",
        load_forecast_note=NEEDS_AN_ACCOUNT,
        last_lines=f'{UPLOAD_HEADING}\n# sub_account = "your sub-account"',
    ),
)
