"""The facts of NYISO."""

from datetime import time, timedelta

from dart_assets.markets.conventions import Conventions, SettlingIntervals
from dart_assets.markets.market import SYSTEM, Market, Publication
from dart_assets.markets.starter import UPLOAD_HEADING, Starter
from dart_assets.markets.terms import BidRules, Bounds, ClearedVolume, Fees

_SCHEDULE_1 = {
    2010: 0.065,
    2012: 0.0871,
    2013: 0.0805,
    2014: 0.0976,
    2015: 0.1046,
    2016: 0.085,
    2017: 0.0649,
    2018: 0.0636,
    2019: 0.0795,
    2020: 0.0862,
    2021: 0.0757,
    2022: 0.0853,
    2023: 0.1066,
    2024: 0.1333,
    2025: 0.1666,
    2026: 0.1919,
}
_FERC_FEE = {2020: 0.01, 2021: 0.015, 2022: 0.016, 2023: 0.017, 2024: 0.017, 2025: 0.02, 2026: 0.02}
_SUPPLY_UPLIFT = {2020: 0.007, 2021: 0.004, 2022: 0.003, 2023: 0.026, 2024: 0.017, 2025: 0.028, 2026: 0.03}
_FEES = Fees(both_sides=(_SCHEDULE_1, _FERC_FEE), inc_only=(_SUPPLY_UPLIFT,))


def _zone(letter: str, ptid: int, *names: str) -> tuple[str, ...]:
    lettered = (f"{prefix} {name}" for name in names for prefix in (letter, f"Zone {letter}"))
    suffixed = (f"{name} {suffix}" for name in names for suffix in (letter, f"Zone {letter}"))
    return (letter, f"Zone {letter}", str(ptid), *names, *lettered, *suffixed)


NYISO = Market(
    key="nyiso",
    name="NYISO",
    timezone="America/New_York",
    zone_spellings={
        "CAPITL": _zone("F", 61757, "CAPITL", "Capital"),
        "CENTRL": _zone("C", 61754, "CENTRL", "Central"),
        "DUNWOD": _zone("I", 61760, "DUNWOD", "Dunwoodie"),
        "GENESE": _zone("B", 61753, "GENESE", "Genesee", "Genessee"),
        "HUDVL": _zone("G", 61758, "HUDVL", "Hudson Valley"),
        "LONGIL": _zone("K", 61762, "LONGIL", "Long Island", "LI"),
        "MHKVL": _zone("E", 61756, "MHKVL", "Mohawk Valley"),
        "MILLWD": _zone("H", 61759, "MILLWD", "Millwood"),
        "NORTH": _zone("D", 61755, "NORTH"),
        "NYC": _zone("J", 61761, "NYC", "New York City"),
        "WEST": _zone("A", 61752, "WEST"),
        SYSTEM: ("NYISO", "NYCA", "Total"),
    },
    other_locations=("H Q", "NPX", "O H", "PJM"),
    gate=time(5),
    decide_before_gate=timedelta(minutes=55),
    day_ahead_posted=time(9, 35),
    real_time_prices=Publication(timedelta(hours=1)),
    actual_load=Publication(timedelta(hours=1)),
    stack_delay_months=4,
    stack_delay_days=4,
    peak_hours=range(7, 23),
    zonal_load=True,
    gamma_pos=5,
    gamma_neg=30,
    bid_rules=BidRules(step_mw=1, min_mw=1, max_mw=999, price_floor=-1000, price_cap=1000),
    fees=_FEES,
    bounds=Bounds(load_mw=70_000),
    credit_rule="by_season",
    cleared_volume=ClearedVolume({"INC": 1275, "DEC": 1089}, "NYISO's mean for 2024, second-hand"),
    conventions=Conventions(
        report_names=r"\d{8}(damlbmp_zone|rtlbmp_zone|realtime_zone|isolf|pal|palIntegrated|biddata_(gen|load)bids)(_csv)?",
        bid_archive_names="biddata_(gen|load)bids",
        load_headers=("nyiso", "capitl"),
        usual_load_mw=(9_000, 36_000),
        subtracts_congestion=True,
        has_final_hourly_load=True,
        intervals=SettlingIntervals(range(1, 6), "advisory 15-minute prices, which do not settle", longest_minutes=15),
    ),
    starter=Starter(
        study={
            "train": ("2015-01-01", "2019-12-31"),
            "validation": ("2020-01-01", "2021-12-31"),
            "test": ("2022-01-01", "2025-12-31"),
        },
        fee="schedule",
        fee_note="NYISO's charges by year and side, from second-hand sources. Or give a number in $/MWh.",
        last_lines=f"""{UPLOAD_HEADING}
# user_id = "your MIS user"
# inc_buses = {{ NYC = 900001 }}   # your own virtual supply buses, by zone
# dec_buses = {{ NYC = 900002 }}   # your own virtual load buses, by zone""",
    ),
)
