"""What the warehouse holds: each partition's coverage and freshness, and each ISO's study."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import NamedTuple

from dart_assets.errors import DamagedWarehouseError
from dart_assets.markets import Market
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.store import Warehouse


class Partition(NamedTuple):
    """The state of one partition: its size, the share of its hours that it covers, and whether it is stale."""

    row_count: int
    zones: int
    coverage: float
    preliminary: bool
    stale: bool
    awaits_refit: bool = False
    """Whether it is stale only because a model is. Building it again with that model would change nothing."""
    built_at: float = 0.0
    """In seconds since 1970. Zero if an earlier release built it."""

    @property
    def good(self) -> bool:
        """Whether it is whole and current."""
        return self.coverage >= 1 and not self.stale


class StoredStudy(NamedTuple):
    """An ISO's study as the warehouse holds it, and the release that built its results."""

    id: str
    settings: str
    release: str


@dataclass(frozen=True)
class Ledger:
    """A snapshot of what the warehouse holds.

    The partition of an asset that has none by day sits under the day None.
    """

    simulated: bool = False
    studies: Mapping[str, StoredStudy] = field(default_factory=dict)
    partitions: Mapping[tuple[str, str], Mapping[date | None, Partition]] = field(default_factory=dict)
    last_priced_hour: Mapping[str, datetime] = field(default_factory=dict)
    """By ISO, the start of the last hour that both tables of prices reach."""
    warehouse: Warehouse | None = None
    """Where to ask for what the snapshot does not hold."""

    def latest_day(self, market: Market) -> date | None:
        """The day that "latest" stands for in this warehouse."""
        hour = self.last_priced_hour.get(market.key)
        return None if hour is None else market.last_day_ended_by(hour)

    def days(self, asset: str, iso: str) -> dict[date, Partition]:
        return {day: state for day, state in self.partitions.get((asset, iso), {}).items() if day}

    def whole(self, asset: str, iso: str) -> Partition | None:
        """The one partition of an asset that is not split by day."""
        return self.partitions.get((asset, iso), {}).get(None)

    def is_current(self, asset: str, iso: str) -> bool:
        state = self.whole(asset, iso)
        return state is not None and not state.stale

    def pending(self, asset: str, iso: str, days: Iterable[date]) -> list[date]:
        """Those of these days that were never built, or whose inputs have changed since."""
        built = self.days(asset, iso)
        return [day for day in days if day not in built or built[day].stale]


def read_ledger(connection: Connection) -> Ledger:
    partitions: dict[tuple[str, str], dict[date | None, Partition]] = defaultdict(dict)
    query = "SELECT * REPLACE (coalesce(epoch(built_at), 0) AS built_at) FROM partitions ORDER BY ALL"
    for asset, iso, day, *state in connection.execute(query).fetchall():
        partitions[asset, iso][day] = Partition(*state)
    studies = connection.execute("SELECT iso, study_id, settings, release FROM studies ORDER BY iso").fetchall()
    return Ledger(
        is_simulated(connection),
        {iso: StoredStudy(*rest) for iso, *rest in studies},
        dict(partitions),
        _last_priced_hours(connection),
    )


def _last_priced_hours(connection: Connection) -> dict[str, datetime]:
    query = """
        SELECT iso, epoch(least(day_ahead, real_time))
        FROM (SELECT iso, max(interval_start_utc) AS day_ahead FROM day_ahead_prices GROUP BY iso)
        JOIN (SELECT iso, max(interval_start_utc) AS real_time FROM real_time_prices GROUP BY iso) USING (iso)
    """
    return {iso: datetime.fromtimestamp(seconds, UTC) for iso, seconds in connection.execute(query).fetchall()}


def is_simulated(connection: Connection) -> bool:
    return bool(connection.execute("SELECT simulated FROM warehouse_info").fetchall()[0][0])


def ledger_of(warehouse: Warehouse) -> Ledger:
    """The warehouse's ledger, which is empty if there is no warehouse yet. An unchanged file is read only once."""
    if not warehouse.exists():
        return Ledger()
    revision = warehouse.revision()
    return _read(warehouse) if revision is None else _read_once(warehouse, revision)


def _read(warehouse: Warehouse) -> Ledger:
    with warehouse.reading() as connection:
        return replace(read_ledger(connection), warehouse=warehouse)


@lru_cache(maxsize=1)
def _read_once(warehouse: Warehouse, revision: tuple[int, ...]) -> Ledger:
    return _read(warehouse)


def ledger_unless_damaged(warehouse: Warehouse) -> Ledger:
    """An empty ledger for a damaged database, so that the schedules and the alarms go on."""
    try:
        return ledger_of(warehouse)
    except DamagedWarehouseError:
        return Ledger()
