"""gridstatus as a source: the real library, in its own process, against the mirror."""

import subprocess
import sys
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from types import SimpleNamespace

import pytest

from dart_assets.days import days_between
from dart_assets.errors import DartError, DownloadError
from dart_assets.markets import ERCOT, ISONE, NYISO, get_market
from dart_assets.sources.download import fetcher as fetcher_module
from dart_assets.sources.download import gridstatus_process, reader
from dart_assets.sources.download.client import Client
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.download.gridstatus_process import Call, Gridstatus, Library
from dart_assets.sources.download.remarks import Severity
from dart_assets.sources.tables import words
from dart_assets.tables import DOWNLOADED_TABLES, HOURLY_TABLES
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import AUTUMN
from dart_assets_tests.support.downloads import DAY_AHEAD, FORECASTS, LOAD, REAL_TIME, run_round, sign_in
from dart_assets_tests.support.mirror import ErcotSite, IsoneSite, Mirror, NyisoSite, hang

pytestmark = pytest.mark.slow

DAYS = [AUTUMN, AUTUMN + timedelta(1)]
SOON = NYISO.at(AUTUMN + timedelta(2), time(17))
LATER = NYISO.at(AUTUMN + timedelta(90), time(17))
# It sends in each way that Python offers, to the address that it is given.
STAND_IN = """
import http.client, urllib.request, pandas, requests

class NYISO:
    def send(self, way, host):
        url = f"http://{host}/{way}?day=1"
        {
            "requests": lambda: requests.get(url),
            "session": lambda: requests.Session().post(url, data="x"),
            "urllib": lambda: urllib.request.urlopen(url),
            "read_csv": lambda: pandas.read_csv(url),
            "read_html": lambda: pandas.read_html(url),
            "other": lambda: http.client.HTTPConnection(host).request("GET", "/other"),
        }[way]()
        return pandas.DataFrame()
"""


def tables_of(iso):
    return cases.simulated(iso, date(2024, 10, 30), date(2024, 11, 7))


@pytest.fixture
def children(monkeypatch):
    """The processes that were started for gridstatus."""
    started = []
    start = subprocess.Popen

    def record(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(gridstatus_process.subprocess, "Popen", record)
    return started


@pytest.fixture
def nyiso(mirror):
    mirror.site = NyisoSite.of(tables_of("nyiso"))
    return mirror.site


def test_every_way_of_sending_goes_to_the_mirror_or_nowhere(tmp_path, mirror, monkeypatch):
    (tmp_path / "gridstatus.py").write_text(STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    ways = ["requests", "session", "urllib", "read_csv", "read_html"]
    library = Gridstatus(Client())
    with Mirror() as operator:
        calls = [Call(Library("NYISO"), "send", {"way": way, "host": operator.url[7:]}) for way in (*ways, "other")]
        for call in calls[:-1]:
            library.fetch(call, print)
        with pytest.raises(DownloadError, match="PermissionError"):
            library.fetch(calls[-1], print)
    assert (operator.requests, mirror.requests) == ([], [f"/{way}?day=1" for way in ways])


SAME_ROWS = {
    "nyiso": ("nyiso", False, LATER, lambda tables: NyisoSite.of(tables), HOURLY_TABLES),
    "nyiso, five-minute": (
        *("nyiso", False, LATER),
        lambda tables: NyisoSite.of(tables, ["realtime_zone", "pal"]),
        [REAL_TIME, LOAD],
    ),
    "isone": ("isone", False, SOON, lambda tables: IsoneSite(tables, final_through=date.min), HOURLY_TABLES[:3]),
    "isone, account": ("isone", True, LATER, IsoneSite, HOURLY_TABLES[1:]),
    "ercot, yearly": ("ercot", False, LATER, lambda tables: ErcotSite(tables, DAYS, [], LATER), HOURLY_TABLES[:3]),
    "ercot, public": ("ercot", False, SOON, lambda tables: ErcotSite(tables, [], DAYS, SOON), HOURLY_TABLES),
    "ercot, account": ("ercot", True, LATER, lambda tables: ErcotSite(tables, [], DAYS, LATER), HOURLY_TABLES),
}


@pytest.mark.parametrize("case", SAME_ROWS)
def test_both_sources_give_the_same_rows(tmp_path, mirror, monkeypatch, children, case):
    iso, has_account, now, make_site, names = SAME_ROWS[case]
    if has_account:
        sign_in(monkeypatch)
    tables = tables_of(iso)
    market = get_market(iso)
    if iso == "ercot":
        # Its forecasts come at half past, the last before the gate at 09:30.
        issues = tables[FORECASTS]
        tables = tables | {
            FORECASTS: issues.assign(published_at_utc=issues["published_at_utc"] + timedelta(minutes=145))
        }
    mirror.site = make_site(tables)
    direct = run_round(tmp_path, market, now, names, DAYS[:1], source="direct")
    assert not children
    library = run_round(tmp_path, market, now, names, DAYS[:1], source="gridstatus")
    assert (direct.fetcher.problems, library.fetcher.problems, len(children)) == ([], [], 1)
    for table in names:
        assert direct.rows[table][cases.TIME].nunique() == 25
        expected = direct.rows[table]
        if (case, table) == ("ercot, yearly", LOAD):
            # The library swaps the two repeated hours here, so they are left out.
            expected = expected[expected[cases.TIME].dt.tz_convert(market.timezone).dt.hour != 1]
        cases.assert_same(table, library.rows[table], expected)
        assert f"gridstatus served {market.name} {table} for " in str(library.fetcher.notes)
        assert list((tmp_path / iso / "gridstatus" / table).glob("*.parquet"))


def test_answers_are_cached_and_the_child_ends_with_its_round(tmp_path, mirror, nyiso, children, monkeypatch):
    monkeypatch.setenv("DART_SOURCE", "GridStatus")
    for _ in range(2):
        run_round(tmp_path, NYISO, LATER, [DAY_AHEAD], DAYS).assert_gave(DAY_AHEAD, tables_of("nyiso"), DAYS)
    assert len(mirror.requests) == len(mirror.library_requests) == 2
    assert [child.poll() is None for child in children] == [False]


@pytest.mark.parametrize("reply", [(500, b"", {}), None], ids=["failing", "moved"])
def test_auto_asks_gridstatus_for_what_our_routes_do_not_deliver(tmp_path, mirror, nyiso, children, reply):
    mirror.broken = {"damlbmp": reply, "rtlbmp": reply}
    got = run_round(tmp_path, NYISO, LATER, HOURLY_TABLES, DAYS)
    for table in HOURLY_TABLES[:3]:
        got.assert_gave(table, tables_of("nyiso"), DAYS)
    assert (got.fetcher.problems, len(children), len(mirror.library_requests)) == ([], 1, 4)
    assert got.fetcher.texts(Severity.FALLBACK) == [
        f"gridstatus served NYISO {table} for 2024-11-03 to 2024-11-04, which the direct routes did not deliver."
        for table in (DAY_AHEAD, REAL_TIME)
    ]
    assert set(got.fetcher.texts(Severity.FALLBACK)) <= set(got.fetcher.notes)


def test_an_error_inside_gridstatus_is_not_swallowed(tmp_path, mirror, nyiso):
    mirror.faults["20241103"] = [(500, b"", {})] * 4
    mirror.faults["20241104"] = [(500, b"", {})] * 3
    got = run_round(tmp_path, NYISO, LATER, [DAY_AHEAD], DAYS, source="gridstatus")
    got.assert_gave(DAY_AHEAD, tables_of("nyiso"), DAYS[1:])
    assert list(map(str, got.fetcher.problems)) == [
        "gridstatus's NYISO.get_lmp(2024-11-03, DAY_AHEAD_HOURLY) failed: HTTP 500."
    ]


def test_a_call_that_does_not_return_is_ended(tmp_path, mirror, nyiso, children, monkeypatch):
    monkeypatch.setenv("DART_GRIDSTATUS_TIMEOUT", "0.5")
    mirror.faults["2024"] = [hang] * 2
    got = run_round(tmp_path, NYISO, LATER, [DAY_AHEAD], DAYS, source="gridstatus")
    assert "no answer within" in str(got.fetcher.problems[0])
    assert [child.poll() is None for child in children] == [False]


def test_a_hanging_route_leaves_gridstatus_the_time_before_the_gate(tmp_path, mirror, nyiso, monkeypatch):
    """The server's silence would be borne for an hour, were it not for the deadline."""
    monkeypatch.setenv("DART_HTTP_TIMEOUT", "3600")
    turn = Fetcher.start_turn
    monkeypatch.setattr(Fetcher, "start_turn", lambda fetcher, share: turn(fetcher, share if share > 0.4 else 0.001))
    monkeypatch.setattr(fetcher_module, "_SHORTEST_TURN_SECONDS", 0)
    mirror.broken["damlbmp"] = hang
    got = run_round(tmp_path, NYISO, SOON, [DAY_AHEAD], DAYS, deadline=SOON + timedelta(minutes=20))
    got.assert_gave(DAY_AHEAD, tables_of("nyiso"), DAYS)
    assert not got.fetcher.problems and len(mirror.requests) - len(mirror.library_requests) == 1


@pytest.mark.parametrize(("minutes", "must_be_left"), [(55, 11), (25, 11), (12, 11), (8, 4), (2, 1)])
def test_a_hanging_operator_leaves_ten_minutes_to_upload_where_there_are_ten(
    tmp_path, monkeypatch, minutes, must_be_left
):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(fetcher_module, "timer", SimpleNamespace(monotonic=lambda: clock.now))
    fetcher = Fetcher(NYISO, tmp_path, SOON, deadline=SOON + timedelta(minutes=minutes), _started=0)
    for share in (1 / 3, 1 / 2) * 4:
        fetcher.start_turn(share)
        assert fetcher.client.stop_at > clock.now
        clock.now = fetcher.client.stop_at
    assert minutes - clock.now / 60 >= must_be_left


def test_a_short_turn_goes_on_while_answers_come_and_a_past_gate_sets_no_limit(tmp_path):
    fetcher = Fetcher(NYISO, tmp_path, SOON, deadline=SOON + timedelta(minutes=11))
    fetcher.start_turn(1 / 3)
    assert fetcher.client.seconds_left <= 5
    fetcher.client.note_answer()
    assert 5 < fetcher.client.seconds_left <= 15
    fetcher.deadline = SOON
    fetcher.start_turn(1 / 3)
    assert fetcher.client.seconds_left == float("inf")


def test_no_child_for_what_is_not_published_a_hole_or_an_unreachable_mirror(tmp_path, nyiso, children, monkeypatch):
    nyiso.now = NYISO.at(DAYS[1], time(9, 34))
    tomorrow = DAYS[1] + timedelta(1)
    early = run_round(tmp_path, NYISO, nyiso.now + timedelta(minutes=5), HOURLY_TABLES, [*DAYS, tomorrow])
    nyiso.now = None
    nyiso.replaced["damlbmp_zone", DAYS[0]] = None
    holed = run_round(tmp_path / "holed", NYISO, LATER, [DAY_AHEAD], DAYS)
    assert early.fetcher.problems == holed.fetcher.problems == []
    with Mirror() as closed:
        monkeypatch.setenv("DART_MIRROR_URL", closed.url)
    assert run_round(tmp_path / "offline", NYISO, LATER, HOURLY_TABLES, DAYS).fetcher.unreachable
    assert not children


@pytest.mark.parametrize("market", [NYISO, ISONE, ERCOT], ids=lambda market: market.key)
def test_days_that_the_operator_lacks_cost_one_child_and_no_problem(tmp_path, mirror, children, market):
    got = run_round(tmp_path, market, LATER, DOWNLOADED_TABLES, days_between(date(2019, 1, 1), date(2019, 1, 20)))
    assert all(rows.empty for rows in got.rows.values()) and not got.fetcher.problems
    assert len(children) == 1 and len(mirror.library_requests) <= 18
    assert got.fetcher.notes and all(note.startswith(("Set ", "No route gave")) for note in got.fetcher.notes)


def test_nyisos_new_host_is_asked_for_old_forecasts_and_their_absence_is_told(tmp_path, mirror, nyiso):
    mirror.site = lambda path, headers: None if path.startswith("/public/") else nyiso(path, headers)
    got = run_round(tmp_path, NYISO, LATER, [FORECASTS], DAYS, source="direct")
    got.assert_gave(FORECASTS, tables_of("nyiso"), DAYS)
    lacking = run_round(tmp_path, NYISO, LATER, [FORECASTS], [date(2020, 1, 6)], source="direct")
    assert lacking.fetcher.notes == ["No route gave NYISO's load_forecasts for 2020-01-06."]


@pytest.mark.parametrize(("seconds", "is_served"), [("1", True), ("3600", False)])
def test_gridstatus_waits_when_it_is_told_to(tmp_path, mirror, nyiso, seconds, is_served):
    mirror.faults["damlbmp"] = [(429, b"", {"Retry-After": seconds})]
    got = run_round(tmp_path, NYISO, LATER, [DAY_AHEAD], DAYS, source="gridstatus")
    if is_served:
        got.assert_gave(DAY_AHEAD, tables_of("nyiso"), DAYS)
        assert not got.fetcher.problems and not got.fetcher.notes[1:]
    else:
        assert len(mirror.requests) == 1 and "told to wait: 60 minutes" in str(got.fetcher.problems[0])


def test_a_download_is_parsed_once_and_takes_no_word_of_its_name_for_evidence(tmp_path, mirror, nyiso, monkeypatch):
    parsed = []
    parse = reader.parse_report
    monkeypatch.setattr(reader, "parse_report", lambda *given: parsed.append(len(given[1])) or parse(*given))
    monkeypatch.setattr(words, "words", lambda text: pytest.fail(f"A download was read by the words of {text!r}."))
    got = run_round(tmp_path, NYISO, LATER, [DAY_AHEAD], DAYS[-1:])
    got.assert_gave(DAY_AHEAD, tables_of("nyiso"), DAYS[-1:])
    assert len(parsed) == 1


def test_a_report_of_the_other_market_is_not_stored_as_the_one_that_was_asked_for(tmp_path, mirror):
    site = IsoneSite(tables_of("isone"))
    mirror.site = lambda path, headers: site(path.replace("WW_DALMP_ISO", "lmp_rt_final"), headers)
    assert run_round(tmp_path, ISONE, LATER, [DAY_AHEAD], DAYS, source="direct").rows[DAY_AHEAD].empty


def test_a_morning_without_an_account_gets_isone_forecasts_from_its_chart(tmp_path, mirror):
    now = ISONE.at(DAYS[0], ISONE.morning_run)
    mirror.site = IsoneSite(tables_of("isone"), now=now)
    got = run_round(tmp_path, ISONE, now, [FORECASTS], DAYS[1:], deadline=ISONE.gate_for(DAYS[1]))
    issues = tables_of("isone")[FORECASTS].query("zone == 'SYSTEM'")
    got.assert_gave(FORECASTS, {FORECASTS: issues[issues["published_at_utc"].dt.date == DAYS[0]]}, DAYS[1:])


def test_yesterdays_ercot_load_comes_from_the_page_that_gridstatus_reads(tmp_path, mirror):
    """The library goes by the real clock here."""
    day = ERCOT.day_of(datetime.now(UTC)) - timedelta(1)
    tables = cases.simulated("ercot", day, day)
    mirror.faults[f"{day:%Y%m%d}_actual_loads_of_forecast_zones.html"] = [files.ercot_load_page(tables, day)]
    got = run_round(tmp_path, ERCOT, ERCOT.at(day + timedelta(1), time(9)), [LOAD], [day], source="gridstatus")
    got.assert_gave(LOAD, tables, [day], ["SYSTEM"])


def test_an_unknown_source_is_refused_by_the_name_of_its_setting(tmp_path, monkeypatch):
    with pytest.raises(DartError, match="--source must be auto, direct or gridstatus, not 'both'"):
        Fetcher(NYISO, tmp_path, LATER, source="both")
    monkeypatch.setenv("DART_SOURCE", "grid")
    with pytest.raises(DartError, match="DART_SOURCE must be"):
        Fetcher(NYISO, tmp_path, LATER)
    assert Fetcher(NYISO, tmp_path, LATER, source="direct").source == "direct"


@pytest.mark.parametrize(("market", "table"), [(NYISO, "drivers"), (replace(NYISO, is_built_in=False), DAY_AHEAD)])
def test_what_has_no_routes_gives_no_rows(tmp_path, mirror, market, table):
    got = run_round(tmp_path, market, LATER, [table], DAYS)
    assert (len(got.rows[table]), got.fetcher.problems, mirror.requests) == (0, [], [])


def test_only_the_child_imports_gridstatus():
    script = "import sys, dart_assets.sources.download; sys.exit('gridstatus' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
