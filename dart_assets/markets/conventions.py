"""How an operator writes its files, as far as any reader of files has to know."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class SettlingIntervals:
    """Which real-time prices of less than an hour average to the price at which virtuals settle."""

    minutes: range = range(1, 60)
    others: str = ""
    """What the prices of any other interval are, in words."""
    longest_minutes: int | None = None
    """How long an interval can become, where the dispatch runs at irregular times."""


@dataclass(frozen=True)
class Conventions:
    """Each name that is not a regular expression is in lower case, without spaces or punctuation."""

    other_names: str = ""
    """A regular expression for what else people call the market, in lower case."""
    report_names: str = ""
    """A regular expression for the names of its files. One with such a name that cannot be read is an error."""
    bid_archive_names: str = ""
    """A regular expression for a part of the names of its files of bids."""
    piece_names: str = ""
    """A regular expression for a part of the names of files that hold less than an hour, and are read together."""
    node_names: str = ""
    """A regular expression for the start of a location's name that shows it to be this market's."""
    areas: tuple[str, ...] = ()
    """Bare names, each of which may mean a hub or a load zone."""
    weather_zones: tuple[str, ...] = ()
    """Parts of the market that have a load, but no price."""
    load_headers: tuple[str, ...] = ()
    """Headers that only this market's tables of load have."""
    usual_load_mw: tuple[float, float] | None = None
    """The range in which the system's median load lies."""
    subtracts_congestion: bool = False
    has_final_hourly_load: bool = False
    """If not, its hourly load is preliminary, and a mean of five-minute readings has to rank lower still."""
    intervals: SettlingIntervals = field(default_factory=SettlingIntervals)
