"""ERCOT's public documents, yearly files and API, with their names, times of posting and expiry."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, cached_property, partial
from itertools import groupby
from urllib.parse import parse_qsl
from zoneinfo import ZoneInfo

from dart_assets.days import days_between
from dart_assets.markets import ERCOT
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.mirror.server import PASSWORD, days_held
from dart_assets_tests.support.operator_files.renewables import ercot_renewables, hours_from

LISTING_CACHE = timedelta(minutes=15)
PAGE_SIZE = 200
# The report type of each product, and the days for which its documents stay public. The archive keeps them all.
PRODUCTS = {
    "np4-190-cd": (12331, 31),
    "np6-905-cd": (12301, 7),
    "np6-346-cd": (14836, 31),
    "np3-560-cd": (12311, 7),
    "np4-732-cd": (13028, 7),
    "np4-737-cd": (13483, 7),
    "np4-196-m": (13044, 180),
    "np4-197-m": (13045, 180),
    "np4-180-er": (13060, 9999),
    "np6-785-er": (13061, 9999),
    "np4-160-sg": (10008, 9999),
}
NEW_CURVE_REPORT = date(2025, 12, 5)
ZONE = ZoneInfo(ERCOT.timezone)


@dataclass
class Document:
    product: str
    name: str
    posted: datetime
    write: Callable
    """Gives a CSV file's content, or the members of the zip."""

    @property
    def local(self):
        return self.posted.astimezone(ZONE).replace(tzinfo=None)

    @property
    def file_name(self):
        return f"cdr.{PRODUCTS.get(self.product, [0])[0]:08}.{0:016}.{self.local:%Y%m%d.%H%M%S}.{self.name}"

    @cached_property
    def content(self):
        members = self.write()
        return files.zipped(members if isinstance(members, dict) else {self.file_name.replace("_csv", ".csv"): members})


class ErcotSite:
    """Yearly files hold the days in `yearly`; the days in `daily` are single documents, public and in the API.

    Without `now`, every document is posted and none has expired.
    """

    def __init__(self, tables, yearly, daily, now=None):
        self.tables = tables
        self.now = now
        self.yearly = {year: list(days) for year, days in groupby(yearly, lambda day: day.year)}
        self._yearly_load = cache(self._write_yearly_load)
        self.documents = []
        self.failed_logins = 0
        self.is_abroad = False
        self._listings = {}
        points = {"SP_List/Settlement_Points_01012020.csv": b"ELECTRICAL_BUS,RESOURCE_NODE\r\nBUS_1,EXAMPLE_RN\r\n"}
        self.add("np4-160-sg", "SP_List_EB_Mapping", ERCOT.day_start(date(2011, 1, 1)), lambda: points)
        for days in self.yearly.values():
            self._add_workbook("np4-180-er", "DAMLZHBSPP", "day_ahead_prices", days)
            self._add_workbook("np6-785-er", "RTMLZHBSPP", "real_time_prices", days)
        for day in daily:
            self._add_day(day)
        for day in sorted(days_held(ERCOT, tables["bid_stacks"])) if "bid_stacks" in tables else ():
            is_old = day + timedelta(2) < NEW_CURVE_REPORT
            write = partial(files.ercot_curves, tables, day, is_old)
            posted = ERCOT.at(day + timedelta(2), time(4))
            self.add("np3-908-er" if is_old else "np3-907-ex", "2d_Agg_Curves", posted, write)

    @classmethod
    def until(cls, tables, today):
        """Three years of yearly files, which are renewed weekly, and single documents for the days around today."""
        yearly = days_between(date(today.year - 3, 1, 1) - timedelta(3), today - timedelta(6))
        held = days_held(ERCOT, tables["day_ahead_prices"])
        daily = days_between(today - timedelta(7), today + timedelta(2))
        return cls(tables, [day for day in yearly if day in held], daily)

    def add(self, product, name, posted, write):
        self.documents.append(Document(product, name, posted, write))

    def issue_renewables(self, days):
        """A forecast of wind and one of sun, at five to every hour of these days."""
        for start in (start for day in days for start in hours_from(ERCOT, day, 1)):
            posted = (start + timedelta(minutes=55)).to_pydatetime().astimezone(UTC)
            mark = "_xhr" if start.fold else ""
            self.add("np4-732-cd", f"WPPHRLYAVGACTNP4732{mark}_csv", posted, partial(ercot_renewables, "wind", posted))
            self.add(
                "np4-737-cd", f"PVGRHRLYAVGACTNP4737{mark}_csv", posted, partial(ercot_renewables, "solar", posted)
            )

    def correct(self, day, hour_ending, point, original, corrected, posted, quarter=None):
        """Post a correction, beside one of bus prices that is not ours to read."""
        product, kind, number = ("np4-197-m", "RTM", 4197) if quarter else ("np4-196-m", "DAM", 4196)
        write = partial(files.ercot_correction, day, hour_ending, point, original, corrected, posted, quarter)
        span = f"{posted:%Y%m%d}_to_{posted:%Y%m%d}_NP{number}_csv"
        self.add(product, f"pricecorrection_{kind}_SPP_{span}", posted, write)
        self.add(product, f"pricecorrection_{kind}_EBLMP_{span}", posted, lambda: b"ElectricalBus,LMPCorrected\r\n")

    def _add_workbook(self, product, name, table, days):
        name = f"{name}_{days[0].year}"
        posted = ERCOT.at(days[-1] + timedelta(1), time(8))
        self.add(
            product,
            name,
            posted,
            lambda: {f"rpt.{name}.xlsx": files.ercot_price_workbook(self.tables, table, days)},
        )

    def _add_day(self, day):
        tables = self.tables
        eve = day - timedelta(1)
        next_day = day + timedelta(1)
        self.add(
            "np4-190-cd", "DAMSPNP4190_csv", ERCOT.at(eve, time(12, 40)), partial(files.ercot_day_ahead, tables, day)
        )
        self.add("np4-190-cd", "DAMSPNP4190_xml", ERCOT.at(eve, time(12, 41)), lambda: {"prices.xml": b"<xml/>"})
        load = partial(files.ercot_daily_load, tables, day, areas=True)
        self.add("np6-346-cd", "ACTUALSYSLOADFZNP6346_csv", ERCOT.at(next_day, time(5, 50)), load)
        for end, content in files.ercot_intervals(tables, day).items():
            # A document is named for the wall clock at its start, plus its length.
            start = (end - timedelta(minutes=15)).to_pydatetime().astimezone(ZONE)
            name = f"SPPHLZNP6905_{start + timedelta(minutes=15):%Y%m%d_%H%M}{'_xhr' if start.fold else ''}_csv"
            self.add("np6-905-cd", name, end.to_pydatetime() + timedelta(minutes=2), partial(bytes, content))
        if "load_forecasts" in tables:
            # ERCOT issues a forecast every hour. These are the issues that the table has: one a day.
            issued = tables["load_forecasts"]["published_at_utc"].drop_duplicates()
            for moment in issued[issued.between(ERCOT.day_start(eve), ERCOT.day_start(day), "left")]:
                posted = moment.to_pydatetime()
                self.add("np3-560-cd", "LFCCONGESTNP3560_csv", posted, partial(files.ercot_forecast, tables, day, True))
                self.add(
                    "np3-565-cd", "LFMODWEATHERNP3565_csv", posted, partial(files.ercot_forecast_by_model, tables, day)
                )

    def __call__(self, path, headers):
        route, _, query_text = path.partition("?")
        query = dict(parse_qsl(query_text))
        if route.endswith("/IceDocListJsonWS"):
            return self._cached_listing(path, int(query["reportTypeId"]))
        if route.endswith("/mirDownload"):
            return self.documents[int(query["doclookupId"])].content
        if route.endswith("/load_hist"):
            link = '<a href="https://www.ercot.com/files/docs/Native_Load_{0}.zip">{0} ERCOT Hourly Load Data</a>'
            return f"<html>{''.join(map(link.format, self.yearly))}</html>".encode()
        if "/Native_Load_" in route:
            return self._yearly_load(int(route.removesuffix(".zip")[-4:]))
        if route.endswith("/token"):
            return self._sign_in(dict(parse_qsl(headers.body)))
        return self._api(route, query, headers) if "/public-reports/archive/" in route else None

    def _write_yearly_load(self, year):
        return files.zipped({f"Native_Load_{year}.xlsx": files.ercot_load_workbook(self.tables, self.yearly[year])})

    def _posted(self):
        """Numbered, newest first."""
        posted = [(n, each) for n, each in enumerate(self.documents) if not self.now or each.posted <= self.now]
        return sorted(posted, key=lambda numbered: numbered[1].posted, reverse=True)

    def _cached_listing(self, path, report):
        """The same address gets the same answer for a while."""
        made, listing = self._listings.get(path, (None, None))
        if not (made and self.now and timedelta() <= self.now - made < LISTING_CACHE):
            self._listings[path] = made, listing = self.now, self._listing(report)
        return listing

    def _listing(self, report):
        kept = {product: timedelta(days) for product, (number, days) in PRODUCTS.items() if number == report}
        # Every time is given the offset that holds today.
        offset = (self.now or datetime.now(UTC)).astimezone(ZONE).isoformat()[-6:]
        listed = [
            {"DocID": str(n), "FriendlyName": each.name, "ConstructedName": f"{each.file_name}.zip"}
            | {"PublishDate": each.local.isoformat() + offset}
            for n, each in self._posted()
            if each.product in kept and (not self.now or self.now - each.posted < kept[each.product])
        ]
        return json.dumps({"ListDocsByRptTypeRes": {"DocumentList": [{"Document": each} for each in listed]}}).encode()

    def _sign_in(self, form):
        if form["password"] == PASSWORD:
            return b'{"id_token": "signed-in", "expires_in": "3600"}'
        self.failed_logins += 1
        return 400, b'{"error": "access_denied", "error_description": "AADB2C90225: invalid username or password"}', {}

    def _api(self, route, query, headers):
        if self.is_abroad:
            return 403, b"<html>Request unsuccessful.</html>", {}
        if headers.get("Authorization") != "Bearer signed-in" or headers.get("Ocp-Apim-Subscription-Key") != PASSWORD:
            self.failed_logins += 1
            return 401, b'{"statusCode": 401, "message": "Access denied due to invalid subscription key."}', {}
        if route.endswith("/download"):
            chosen = {n: self.documents[int(n)] for n in json.loads(headers.body)["docIds"]}
            return files.zipped({f"{n}.{each.file_name}.zip": each.content for n, each in chosen.items()})
        if "download" in query:
            return self.documents[int(query["download"])].content
        first = datetime.fromisoformat(query["postDatetimeFrom"])
        last = datetime.fromisoformat(query["postDatetimeTo"])
        found = [
            {"docId": n, "friendlyName": each.name, "postDatetime": each.local.isoformat(timespec="milliseconds")}
            | {"_links": {"endpoint": {"href": f"https://api.ercot.com{route}?download={n}"}}}
            for n, each in self._posted()
            if route.endswith(each.product) and first <= each.local <= last
        ]
        start = (int(query["page"]) - 1) * PAGE_SIZE
        pages = -(-len(found) // PAGE_SIZE)
        return json.dumps({"_meta": {"totalPages": pages}, "archives": found[start : start + PAGE_SIZE]}).encode()
