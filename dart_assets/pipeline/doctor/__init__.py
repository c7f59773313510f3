"""The doctor: it tries all that the next morning needs, within a minute, and stores nothing."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial

from dart_assets.errors import DamagedWarehouseError, DartError
from dart_assets.markets import MARKETS, Market, plain
from dart_assets.pipeline.doctor import desk, downloads, machine, series
from dart_assets.pipeline.doctor.verdicts import FAILED, NOT_TRIED, Verdict
from dart_assets.pipeline.loading import needed_tables
from dart_assets.pipeline.series import renewables_read_by
from dart_assets.settings import settings
from dart_assets.sources.fetch import download_obstacle
from dart_assets.sources.probe import Probe
from dart_assets.study import Study, find_user_code_in
from dart_assets.tables import HOURLY_TABLES
from dart_assets.warehouse.ledger import ledger_unless_damaged
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import bidding_market, isos_in, wanted_study, working_study

# With the start of the command, that is less than a minute.
_PROBE_SECONDS = 47
_GRACE_SECONDS = 2

Check = Callable[[], Iterable[Verdict]]


def examine(warehouse: Warehouse, iso: str, now: datetime, scheduled: Callable[[], Collection[str]]) -> list[Verdict]:
    """The verdicts on one ISO, or else on all of the warehouse. `scheduled` gives the ISOs whose schedule is on."""
    try:
        settings()
    except DartError:
        return [
            machine.settings_verdict(),
            Verdict("All else", NOT_TRIED, "It needs the settings.", "Mend them first."),
        ]
    markets = _markets(warehouse, iso)
    stop_at = time.monotonic() + _PROBE_SECONDS
    downloaded = [market for market in markets if _is_downloaded(warehouse, market)]
    studies = {market.key: _study(warehouse, market.key) for market in markets}
    probes = {market.key: Probe(market, now, stop_at) for market in downloaded}
    # The servers are asked side by side, so that one that hangs leaves the others their time.
    alarm = _Background("Webhook", partial(machine.alarm_verdicts, warehouse))
    routes = {
        key: _Background(f"{probe.market.name} routes", partial(_routes, probe, _tables(studies[key])))
        for key, probe in probes.items()
    }
    fed = {
        key: _Background(
            f"{study.market.name} feeds", partial(series.series_verdicts, study, now, _PROBE_SECONDS - _GRACE_SECONDS)
        )
        for key, study in studies.items()
        if study
    }
    verdicts = [machine.settings_verdict(), machine.disk_verdict(warehouse), machine.database_verdict(warehouse)]
    if not markets:
        verdicts.append(Verdict("Study", FAILED, "The warehouse has none.", "`dart-assets init --iso ISO` writes one."))
    for market in markets:
        verdicts += _of_desk(warehouse, market, now, scheduled)
        if market.key in fed:
            verdicts += fed[market.key].verdicts(stop_at + _GRACE_SECONDS)
        if market.key in routes:
            verdicts += routes[market.key].verdicts(stop_at + _GRACE_SECONDS)
        else:
            why = download_obstacle(market) or "The warehouse is simulated, so nothing is downloaded."
            verdicts.append(Verdict(f"{market.name} routes", NOT_TRIED, why))
        if market.is_built_in:
            verdicts += downloads.account_verdicts(market, probes.get(market.key))
    verdicts += series.shadow_verdicts(warehouse, now)
    return [*verdicts, downloads.clock_verdict(list(probes.values())), *alarm.verdicts(stop_at + _GRACE_SECONDS)]


def _markets(warehouse: Warehouse, iso: str) -> list[Market]:
    """With a damaged database, the built-in ones stand in."""
    isos = [plain(iso)] if iso.strip() else isos_in(warehouse)
    try:
        return [bidding_market(warehouse, each) for each in isos]
    except DamagedWarehouseError:
        return [MARKETS[each] for each in isos if each in MARKETS]


def _of_desk(
    warehouse: Warehouse, market: Market, now: datetime, scheduled: Callable[[], Collection[str]]
) -> Iterator[Verdict]:
    checks: dict[str, Check] = {
        "study": lambda: desk.study_verdicts(warehouse, market, now),
        "halt": lambda: [desk.halt_verdict(warehouse, market, now)],
        "schedule": lambda: [desk.schedule_verdict(warehouse, market, now, market.key in scheduled())],
    }
    for name, check in checks.items():
        yield from _guarded(f"{market.name} {name}", check)


def _is_downloaded(warehouse: Warehouse, market: Market) -> bool:
    return not (download_obstacle(market) or ledger_unless_damaged(warehouse).simulated)


def _study(warehouse: Warehouse, iso: str) -> Study | None:
    """The one that the next morning would bid with. Why there is none is another check's to say."""
    with suppress(DartError):
        find_user_code_in(warehouse.studies)
        return working_study(warehouse, iso) or wanted_study(warehouse, iso)
    return None


def _tables(study: Study | None) -> Sequence[str]:
    if study:
        return [*needed_tables(study), *renewables_read_by([study])]
    return [table for table in HOURLY_TABLES if table != "load_forecasts"]


def _routes(probe: Probe, tables: Sequence[str]) -> Iterable[Verdict]:
    probe.run(tables)
    return downloads.route_verdicts(probe, tables)


def _guarded(name: str, check: Check) -> Iterator[Verdict]:
    """A check that breaks has failed, and must not hide the others."""
    try:
        yield from check()
    except Exception as error:
        # Another library's message may quote a secret.
        detail = str(error) if isinstance(error, DartError) else f"The check broke with {type(error).__name__}."
        yield Verdict(name, FAILED, detail)


class _Background:
    """A check in a thread that can be left behind, since not even a name lookup is sure to end."""

    def __init__(self, name: str, check: Check) -> None:
        self._name = name
        self._found: list[Verdict] = []
        self._thread = threading.Thread(target=lambda: self._found.extend(_guarded(name, check)), daemon=True)
        self._thread.start()

    def verdicts(self, wait_until: float) -> list[Verdict]:
        self._thread.join(max(wait_until - time.monotonic(), 0))
        if self._thread.is_alive():
            return [Verdict(self._name, FAILED, "No answer came in time.", "Check the network and its name server.")]
        return self._found
