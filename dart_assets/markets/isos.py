"""The three markets that we ship."""

from datetime import time, timedelta

from dart_assets.errors import StudyError
from dart_assets.markets import terms
from dart_assets.markets.market import SYSTEM, Market, Publication, plain


def _nyiso_zone(letter: str, ptid: int, *names: str) -> tuple[str, ...]:
    lettered = (f"{prefix} {name}" for name in names for prefix in (letter, f"Zone {letter}"))
    suffixed = (f"{name} {suffix}" for name in names for suffix in (letter, f"Zone {letter}"))
    return (letter, f"Zone {letter}", str(ptid), *names, *lettered, *suffixed)


def _massachusetts(*parts: str) -> tuple[str, ...]:
    return tuple(
        f"{part}{ending} {state}" for part in parts for ending in ("", "ern") for state in ("Mass", "Massachusetts")
    )


NYISO = Market(
    key="nyiso",
    name="NYISO",
    timezone="America/New_York",
    zone_spellings={
        "CAPITL": _nyiso_zone("F", 61757, "CAPITL", "Capital"),
        "CENTRL": _nyiso_zone("C", 61754, "CENTRL", "Central"),
        "DUNWOD": _nyiso_zone("I", 61760, "DUNWOD", "Dunwoodie"),
        "GENESE": _nyiso_zone("B", 61753, "GENESE", "Genesee"),
        "HUDVL": _nyiso_zone("G", 61758, "HUDVL", "Hudson Valley"),
        "LONGIL": _nyiso_zone("K", 61762, "LONGIL", "Long Island", "LI"),
        "MHKVL": _nyiso_zone("E", 61756, "MHKVL", "Mohawk Valley"),
        "MILLWD": _nyiso_zone("H", 61759, "MILLWD", "Millwood"),
        "NORTH": _nyiso_zone("D", 61755, "NORTH"),
        "NYC": _nyiso_zone("J", 61761, "NYC", "New York City"),
        "WEST": _nyiso_zone("A", 61752, "WEST"),
        SYSTEM: ("NYISO", "NYCA", "Total"),
    },
    other_locations=("H Q", "NPX", "O H", "PJM"),
    gate=time(5),
    morning_run=time(4, 5),
    day_ahead_posted=time(9, 35),
    real_time_prices=Publication(timedelta(hours=1)),
    actual_load=Publication(timedelta(hours=1)),
    stack_delay_months=4,
    stack_delay_days=4,
    peak_hours=range(7, 23),
    zonal_load=True,
    gamma_pos=5,
    gamma_neg=30,
    bid_rules=terms.NYISO_RULES,
    fees=terms.NYISO_FEES,
    bounds=terms.Bounds(load_mw=70_000),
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
    morning_run=time(9, 45),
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
    bid_rules=terms.ISONE_RULES,
    bounds=terms.Bounds(load_mw=60_000),
)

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
    morning_run=time(9, 35),
    day_ahead_posted=time(13, 30),
    real_time_prices=Publication(timedelta(minutes=30)),
    actual_load=Publication(timedelta(hours=5, minutes=50), whole_day=True),
    stack_delay_months=0,
    stack_delay_days=3,
    peak_hours=range(6, 22),
    zonal_load=False,
    gamma_pos=15,
    gamma_neg=10,
    bid_rules=terms.ERCOT_RULES,
    bounds=terms.Bounds(load_mw=300_000),
)

MARKETS: dict[str, Market] = {market.key: market for market in (NYISO, ISONE, ERCOT)}


def get_market(name: str) -> Market:
    if plain(name) not in MARKETS:
        raise StudyError(f"Unknown ISO {name!r}. Choose one of: {', '.join(MARKETS)}.")
    return MARKETS[plain(name)]
