"""The desk's site: what is served, where its links lead, and what a phone shows."""

import threading
from contextlib import contextmanager
from datetime import UTC, datetime, time, timedelta
from html import unescape
from urllib.parse import urljoin

import pytest
import requests
from lxml import html

from dart_assets.markets import NYISO
from dart_assets.pipeline.site.addresses import mark_of
from dart_assets.pipeline.site.home import render_home
from dart_assets.pipeline.site.server import page_server
from dart_assets_tests.desk.issues import DAY
from dart_assets_tests.support import cases
from dart_assets_tests.support.dagster_ui import free_port
from dart_assets_tests.support.mirror import Mirror

INC = [(1, "NYC", "INC", 10, 20)]
# Each figure must lie within the screen, and within every box around it that clips.
CUT_FIGURES = """() => [...document.querySelectorAll("td, .card strong, .cards strong, h1")].filter(cell => {
    const text = document.createRange();
    text.selectNodeContents(cell);
    const own = text.getBoundingClientRect();
    const around = (cell.closest(".scroll") ?? cell.parentElement).getBoundingClientRect();
    return own.width > 0 && own.right > Math.min(innerWidth, around.right) + 1;
}).map(cell => cell.textContent)"""


@contextmanager
def served(warehouse, monkeypatch):
    monkeypatch.setenv("DART_REPORT_PORT", str(port := free_port()))
    with page_server(warehouse) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{port}"
        server.shutdown()


def home_text(warehouse, now):
    return " ".join(html.fromstring(render_home(warehouse, "", now)).body.text_content().split())


def test_the_home_page_says_whether_the_bids_are_out_and_what_the_month_made(hand):
    eve = DAY + timedelta(1)
    hand.bid(DAY, INC)
    hand.award(DAY, [(1, "NYC", "INC", 4)])
    text = home_text(hand.warehouse, NYISO.at(eve, time(4, 55)))
    assert "Saturday 2024-03-09 are not out. The gate closes in 5 min" in text and "Tomorrow has no bid file" in text
    assert "March 2024: the awards made $14 over 1 day." in text
    hand.bid(eve + timedelta(1), INC)
    text = home_text(hand.warehouse, NYISO.at(eve, time(4, 55)))
    assert "2024-03-09 are out." in text and "no bid file" not in text and "modelled at $35 over 1 day" in text


def test_a_damaged_database_is_named_without_a_path_and_the_links_stay(hand):
    hand.bid(DAY, INC)
    hand.folder.sheet_path(DAY).touch()
    hand.warehouse.database.write_text("damaged")
    page = render_home(hand.warehouse, "", datetime.now(UTC))
    assert "database cannot be read" in page and f"/bids/nyiso/{DAY}.html" in page
    assert str(hand.warehouse.root) not in page and "Nothing needs" not in page


def test_only_pages_and_bid_files_are_served_and_latest_follows_the_newest_sheet(hand, monkeypatch):
    hand.bid(DAY, INC)
    for name in ("halts.json", f"{DAY}-upload.txt", "notes.html"):
        (hand.folder.path / name).write_text('{"format": 1, "halts": []}')
    with served(hand.warehouse, monkeypatch) as site:
        hidden = [f"{DAY}.json", "halts.json", f"{DAY}-upload.txt", "notes.html", "", "latest", "%2e%2e/../dart.duckdb"]
        assert {requests.get(f"{site}/bids/nyiso/{name}").status_code for name in hidden} == {404}
        assert requests.get(site, headers={"Host": "elsewhere.example"}).status_code == 404
        assert requests.get(f"{site}/bids/nyiso/{DAY}.csv?from=chat").content == hand.folder.csv_path(DAY).read_bytes()
        for day in (DAY, DAY + timedelta(1)):
            hand.folder.sheet_path(day).write_text(f"<body>Sheet {day}</body>")
            for root in (site, f"{site}/w-{mark_of(hand.warehouse)}"):
                reply = requests.get(f"{root}/bids/nyiso/latest?x=1")
                assert reply.url == f"{root}/bids/nyiso/{day}.html" and f"Sheet {day}" in reply.text


def test_a_mistyped_warehouse_is_an_error(cli, warehouse):
    assert "There is no warehouse" in cli("pages", status=1).err and not warehouse.root.exists()


@pytest.fixture
def traded(finished, cli):
    for back in (1, 0):
        cli("bids", finished.study_file("nyiso"), "--day", DAY - timedelta(back))
    awards = finished.root.parent / "awards.csv"
    awards.write_text(f"zone,{cases.TIME},side,mw\nNYC,{NYISO.at(DAY, time(17)).isoformat()},DEC,900\n")
    cli("ingest", "--iso", "nyiso", awards)
    cli("settle", "--iso", "nyiso", "--no-download", "--start", DAY, "--end", DAY)
    return finished


def test_every_page_leads_to_the_others_behind_a_proxy_and_no_figure_is_cut(traded, browser, monkeypatch):
    with Mirror() as proxy:
        monkeypatch.setenv("DART_REPORT_URL", f"{proxy.url}/desk")
        with served(traded, monkeypatch) as site:

            def forward(path, _):
                if path.startswith("/desk"):
                    reply = requests.get(site + path.removeprefix("/desk"), allow_redirects=False)
                    kept = {name: reply.headers[name] for name in ("Location", "Content-Type") if name in reply.headers}
                    return reply.status_code, reply.content, kept
                return None

            proxy.site = forward
            tab = browser.new_page(viewport={"width": 360, "height": 740})
            faults = []
            tab.on("pageerror", faults.append)
            tab.goto(f"{proxy.url}/desk")
            period = f"{proxy.url}/desk/bids/nyiso/book-{DAY}-to-{DAY}.html"
            for name in ("Newest sheet", "Book", "Report", period, "Home"):
                tab.goto(name) if name == period else tab.get_by_role("link", name=name, exact=True).click()
                tab.wait_for_load_state()
                links = tab.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))")
                for link in {urljoin(tab.url, unescape(link)) for link in links if not link.startswith("#")}:
                    assert link.startswith(f"{proxy.url}/desk/") and requests.get(link).ok, (name, link)
                assert name != "Newest sheet" or f"{DAY}.csv" in links
                for width in (768, 360):
                    tab.set_viewport_size({"width": width, "height": 740})
                    tab.wait_for_function(f"document.documentElement.scrollWidth <= {width}", timeout=5000)
                    tab.wait_for_function(f"({CUT_FIGURES})().length == 0", timeout=5000)
                if name == "Newest sheet":
                    assert "2024-03-04 to 2024-03-14 shows no edge that we can measure" in tab.inner_text("#backtest")
                if name == "Book":
                    cells = tab.locator("#totals tbody tr").first.locator("td").all()
                    in_view = sorted(cells, key=lambda cell: (cell.bounding_box()["y"], cell.bounding_box()["x"]))
                    assert in_view[1].get_attribute("data-label") == "P&L $"
    assert not faults
