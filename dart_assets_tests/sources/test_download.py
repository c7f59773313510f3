"""The client and the cache, on NYISO's routes. No fault may leave a day that looks whole."""

import ssl
from datetime import UTC, date, datetime, time

import pytest
import requests

from dart_assets import read_table
from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets.pipeline.loading import download, download_failure
from dart_assets.sources.download import client
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.tables import HOURLY_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.mirror import Mirror, NyisoSite, hang

pytestmark = pytest.mark.slow

TABLES = cases.simulated("nyiso", date(2024, 2, 25), date(2024, 3, 16))
DAYS = days_between(date(2024, 2, 28), date(2024, 3, 11))
LATER = NYISO.at(date(2024, 12, 1), time(12))
PRICES = "day_ahead_prices"


@pytest.fixture
def site(mirror):
    mirror.site = NyisoSite.of(TABLES)
    return mirror.site


def fetch(warehouse, tables=(PRICES,), days=DAYS, now=LATER, refresh=False, source="direct"):
    fetcher = Fetcher(NYISO, warehouse.raw, now, refresh, source)
    download(warehouse, fetcher, dict.fromkeys(tables, days))
    return fetcher


def whole_days(warehouse, table=PRICES, iso="nyiso"):
    return [day for day, state in ledger_of(warehouse).days(table, iso).items() if state.good]


def assert_holds(warehouse, table, source, days):
    held = read_table(table, warehouse=warehouse.root)
    expected = files.of_day(source[table], NYISO, days[0], len(days))
    cases.assert_same(table, held, expected, ignore=["status"])


def test_one_request_per_archive_and_none_the_second_time(warehouse, mirror, site):
    assert not fetch(warehouse, HOURLY_TABLES).problems
    assert len(mirror.requests) == 8
    for table in HOURLY_TABLES:
        assert_holds(warehouse, table, TABLES, DAYS)
    assert (warehouse.raw / "nyiso/damlbmp/20240301damlbmp_zone_csv.zip").read_bytes() == site(mirror.requests[1], {})
    warehouse.database.unlink()
    fetch(warehouse, HOURLY_TABLES)
    assert (len(mirror.requests), whole_days(warehouse)) == (8, DAYS)


def test_a_missing_archive_falls_back_to_days_and_then_to_five_minute_files(warehouse, mirror):
    mirror.site = NyisoSite.of(TABLES, ["damlbmp_zone", "realtime_zone"])
    mirror.faults["20240201damlbmp"] = [None]
    assert not fetch(warehouse, [PRICES, "real_time_prices"]).problems
    assert sum("/DAM_LBMP_ZONE/" in path for path in mirror.requests) == 2
    assert_holds(warehouse, PRICES, TABLES, DAYS)
    assert_holds(warehouse, "real_time_prices", TABLES, DAYS)


ARCHIVE = files.zipped({"20240301damlbmp_zone.csv": files.damlbmp(TABLES, date(2024, 3, 1))})
FAULTS = {
    "429": (429, b"", {"Retry-After": "0"}),
    "500": (500, b"", {}),
    "hang": hang,
    "cut-off zip": ARCHIVE[:-100],
    "short body": (200, ARCHIVE[:-100], {"Content-Length": len(ARCHIVE)}),
    "web page": b"<!doctype html><html>Down for maintenance</html>",
    "empty": (200, b"", {}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_retried(warehouse, mirror, site, monkeypatch, fault):
    monkeypatch.setenv("DART_HTTP_TIMEOUT", "0.7" if fault == "hang" else "30")
    site("/public/csv/damlbmp/20240301damlbmp_zone_csv.zip", {})
    mirror.faults["20240301"] = [FAULTS[fault]]
    assert not fetch(warehouse).problems
    assert (len(mirror.requests), whole_days(warehouse)) == (3, DAYS)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_reported_caches_nothing_and_can_be_resumed(warehouse, mirror, site, monkeypatch, fault):
    fetch(warehouse, days=DAYS[:2])
    with monkeypatch.context() as patch:
        patch.setenv("DART_HTTP_TIMEOUT", "0.1" if fault == "hang" else "30")
        mirror.faults["202403"] = [FAULTS[fault]] * 100
        assert "20240301damlbmp_zone_csv.zip" in str(download_failure(fetch(warehouse)))
    assert len(mirror.requests) <= 1 + (1 + client.FAILURES_PER_REPORT) * client.ATTEMPTS
    assert whole_days(warehouse) == DAYS[:2]
    assert not list(warehouse.raw.rglob("202403*"))
    mirror.faults.clear()
    fetch(warehouse)
    assert whole_days(warehouse) == DAYS


def test_waits_honour_retry_after_back_off_and_pause(warehouse, mirror, site, monkeypatch):
    waits = []
    monkeypatch.setattr("time.sleep", waits.append)
    monkeypatch.setenv("DART_HTTP_PAUSE", "10")
    mirror.faults["20240201"] = [(429, b"", {"Retry-After": "77"}), (500, b"", {})]
    fetch(warehouse)
    assert [wait for wait in waits if wait > 10] == [77, 40]
    assert sum(5 < wait <= 10 for wait in waits) == 3


def test_a_server_that_asks_for_an_hours_wait_is_left_alone(warehouse, mirror, site):
    mirror.faults["2024"] = [(429, b"", {"Retry-After": "3600"})]
    assert "HTTP 429" in str(download_failure(fetch(warehouse, HOURLY_TABLES, source="auto")))
    assert len(mirror.requests) == 1


def test_half_a_day_and_an_absent_day_are_not_whole_until_they_arrive(warehouse, site):
    half = DAYS[4]
    absent = DAYS[5]
    site.replaced = {
        ("damlbmp_zone", half): b"".join(site.daily("damlbmp_zone", half).splitlines(True)[:133]),
        ("damlbmp_zone", absent): None,
    }
    fetch(warehouse)
    assert set(DAYS) - set(whole_days(warehouse)) == {half, absent}
    assert ledger_of(warehouse).days(PRICES, "nyiso")[half].coverage == 0.5
    site.replaced.clear()
    fetch(warehouse)
    assert_holds(warehouse, PRICES, TABLES, DAYS)


def test_a_correction_is_picked_up_while_recent_or_on_refresh(warehouse, site):
    day = date(2024, 2, 28)
    table = "real_time_prices"

    def correct_by(dollars):
        corrected = {table: TABLES[table].eval(f"lmp = lmp + {dollars}")}
        site.replaced["rtlbmp_zone", day] = files.rtlbmp(corrected, day)
        return corrected

    fetch(warehouse, [table], [day], NYISO.at(date(2024, 3, 1), time(4)))
    corrected = correct_by(1)
    fetch(warehouse, [table], [day], NYISO.at(date(2024, 3, 4), time(4)))
    assert_holds(warehouse, table, corrected, [day])
    assert len(list((warehouse.raw / "nyiso/replaced").rglob("*.zip.*"))) == 1
    again = correct_by(2)
    fetch(warehouse, [table], [day])
    assert_holds(warehouse, table, corrected, [day])
    fetch(warehouse, [table], [day], refresh=True)
    assert_holds(warehouse, table, again, [day])


def test_an_hour_that_had_not_ended_when_it_was_fetched_is_dropped(warehouse, site):
    fetch(warehouse, ["real_time_prices"], [DAYS[0]], NYISO.at(DAYS[0], time(3, 30)))
    assert read_table("real_time_prices", warehouse=warehouse.root)[cases.TIME].nunique() == 3


def test_no_network_points_to_files_and_the_demo(warehouse):
    assert "--data PATH" in (message := str(download_failure(fetch(warehouse, HOURLY_TABLES))))
    assert ("make demo" in message, warehouse.exists()) == (True, False)


def self_signed(folder):
    """A server's TLS settings, and the file of its certificate."""
    x509 = pytest.importorskip("cryptography.x509")
    from ipaddress import ip_address

    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=mirror")
    span = datetime(2020, 1, 1, tzinfo=UTC), datetime(2120, 1, 1, tzinfo=UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, *span)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    path = folder / "mirror.pem"
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context, path


def test_a_certificate_error_is_named_and_its_remedy_works(warehouse, tmp_path, monkeypatch):
    context, certificate = self_signed(tmp_path)
    with Mirror(NyisoSite.of(TABLES), context) as mirror:
        monkeypatch.setenv("DART_MIRROR_URL", mirror.url)
        fetcher = fetch(warehouse)
        (problem,) = map(str, fetcher.problems)
        assert "certificate" in problem and "REQUESTS_CA_BUNDLE" in problem and not fetcher.unreachable
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "absent.pem"))
        assert "Check the path in REQUESTS_CA_BUNDLE" in str(fetch(warehouse).problems)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        assert not fetch(warehouse, days=DAYS[:2]).problems and whole_days(warehouse) == DAYS[:2]


def test_a_proxy_error_is_named_without_the_proxys_password(warehouse, site, monkeypatch):
    with Mirror() as closed:
        monkeypatch.setenv("HTTP_PROXY", closed.url.replace("//", "//user:hidden@"))
    fetcher = fetch(warehouse)
    (problem,) = map(str, fetcher.problems)
    assert "proxy" in problem and "hidden" not in problem and not fetcher.unreachable


def test_nothing_is_asked_for_over_plain_http_even_if_https_fails(warehouse, monkeypatch):
    """Each address is noted and then swapped for a closed loopback port, as a mirror would hide the scheme."""
    schemes = set()
    send = requests.Session.request
    with Mirror() as closed:
        pass

    def request(session, method, url, **options):
        schemes.add(url.partition(":")[0])
        return send(session, method, closed.url, **options)

    monkeypatch.setattr(requests.Session, "request", request)
    monkeypatch.delenv("DART_MIRROR_URL")
    monkeypatch.setenv("DART_SOURCE", "direct")
    assert fetch(warehouse).unreachable and schemes == {"https"}
