"""The facts of ERCOT."""

from datetime import date, time, timedelta

from dart_assets.markets.conventions import Conventions, SettlingIntervals
from dart_assets.markets.market import SYSTEM, Market, Publication
from dart_assets.markets.starter import NEEDS_AN_ACCOUNT, SHORT_WINDOWS, UPLOAD_HEADING, Starter, WithAccount
from dart_assets.markets.terms import BidRules, Bounds, EarlierPrices

ERCOT = Market(
    key="ercot",
    name="ERCOT",
    timezone="America/Chicago",
    zone_spellings={
        **{
            f"{prefix}_{area}": tuple(f"{area} {kind}" for kind in kinds) + tuple(f"{k} {area}" for k in kinds)
            for prefix, kinds in (("HB", ("Hub",)), ("LZ", ("Load Zone", "Zone", "LZ")))
            for area in ("HOUSTON", "NORTH", "SOUTH", "WEST")
        },
        SYSTEM: ("ERCOT", "Total", "System Total"),
    },
    other_locations=("HB_BUSAVG", "HB_HUBAVG", "HB_PAN", "LZ_AEN", "LZ_CPS", "LZ_LCRA", "LZ_RAYBN"),
    has_nodes=True,
    node_spellings={
        "HB_BUSAVG": ("HB_BUSAVG", "Bus Average", "Bus Average Hub"),
        "HB_HUBAVG": ("HB_HUBAVG", "Hub Average", "Hub Average Hub"),
        "HB_PAN": ("HB_PAN", "Panhandle", "Panhandle Hub"),
        "LZ_AEN": ("LZ_AEN", "AEN", "Austin Energy"),
        "LZ_CPS": ("LZ_CPS", "CPS", "CPS Energy"),
        "LZ_LCRA": ("LZ_LCRA", "LCRA", "Lower Colorado River Authority"),
        "LZ_RAYBN": ("LZ_RAYBN", "RAYBN", "Rayburn"),
    },
    gate=time(10),
    decide_before_gate=timedelta(minutes=25),
    day_ahead_posted=time(13, 30),
    real_time_prices=Publication(timedelta(minutes=30)),
    actual_load=Publication(timedelta(hours=5, minutes=50), whole_day=True),
    stack_delay_months=0,
    stack_delay_days=3,
    peak_hours=range(6, 22),
    zonal_load=False,
    gamma_pos=15,
    gamma_neg=10,
    bid_rules=BidRules(
        step_mw=0.1,
        min_mw=1,
        max_mw=999,
        price_floor=-250,
        price_cap=5000,
        earlier=(EarlierPrices(date(2021, 12, 31), floor=-250, cap=9000),),
    ),
    bounds=Bounds(load_mw=300_000),
    credit_rule="by_recent_days",
    price_changes={
        date(2025, 12, 5): "began to co-optimise energy, reserves and batteries in real time (RTC+B)",
        date(2026, 8, 27): "split its dispatch prices into capped and uncapped ones (NPRR1290 and NPRR1323)",
    },
    conventions=Conventions(
        report_names=r"Native_Load_\d{4}|[\w.]*LZHBSPP_\d{4}",
        piece_names="SPPHLZNP6905",
        areas=("houston", "north", "south", "west"),
        weather_zones=(
            *("coast", "east", "north", "south", "southern", "west", "farwest", "fwest"),
            *("northcentral", "northc", "ncent", "southcentral", "southc", "scent"),
        ),
        load_headers=("ercot", "houston", "coast"),
        usual_load_mw=(20_000, 200_000),
        intervals=SettlingIntervals(
            range(15, 60),
            "figures of the five-minute dispatch (SCED), whose prices lack the adders and are not what virtuals "
            "settle at",
        ),
    ),
    starter=Starter(
        study={"zones": ["HB_WEST"], "load_forecast": False, **SHORT_WINDOWS},
        fee=0.15,
        load_forecast_note=NEEDS_AN_ACCOUNT,
        with_account=WithAccount(
            ("wind_forecast", "solar_forecast"),
            if_set="Your ERCOT account is set, so the study reads ERCOT's forecasts of load, wind and sun. At the rate "
            "that ERCOT allows, their history takes about four hours to download. If you stop, the next run resumes.",
            if_unset="This study reads only past prices and load, which have shown no reliable edge in ERCOT. A free "
            "account for ERCOT's public API would add the history of its forecasts of load, wind and sun. Set "
            "ERCOT_API_USERNAME, ERCOT_API_PASSWORD and ERCOT_PUBLIC_API_SUBSCRIPTION_KEY, and then set load_forecast "
            "and drivers in the study.",
        ),
        last_lines=f"""{UPLOAD_HEADING}\n# qse = "your QSE's short name\"""",
    ),
)
