"""A loopback server that stands in for the operators, and offers only what is published by its `now`."""

import base64
import json
import re
import threading
import time as timer
from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pandas as pd

from dart_assets.clock import days_between, operating_dates
from dart_assets.markets import ERCOT, NYISO
from dart_assets_tests.support import operator_files as files

PASSWORD = "correct-horse-battery"


class Mirror:
    """`faults` maps part of a path to replies that are given once each, in turn, before the real one."""

    def __init__(self, site=None):
        self.site, self.requests, self.posts, self.faults = site, [], [], defaultdict(list)
        mirror = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                mirror.requests.append(self.path)
                fault = next((queue for part, queue in mirror.faults.items() if part in self.path and queue), None)
                reply = fault.pop(0) if fault else mirror.site and mirror.site(self.path, self.headers)
                if callable(reply):
                    return reply(self)
                status, body, headers = reply if isinstance(reply, tuple) else (200 if reply else 404, reply or b"", {})
                self.send_response(status)
                for name, value in ({"Content-Length": len(body)} | headers).items():
                    self.send_header(name, value)
                self.end_headers()
                return self.wfile.write(body)

            def do_POST(self):
                mirror.posts.append((self.path, self.rfile.read(int(self.headers["Content-Length"])).decode()))
                self.do_GET()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def hang(handler):
    timer.sleep(1)


def _day(text):
    return datetime.strptime(text, "%Y%m%d").date()


def _days_held(market, frame):
    return set(operating_dates(market, frame[files.TIME]).tolist())


class NyisoSite:
    """`daily(report, day)` gives a whole day's file, or None. `replaced` overrides single files."""

    def __init__(self, daily, stacks=None, now=None):
        self.daily, self.stacks, self.now, self.replaced = daily, stacks, now, {}

    @classmethod
    def of(cls, tables, reports=("damlbmp_zone", "rtlbmp_zone", "palIntegrated", "isolf"), now=None):
        held = _days_held(NYISO, tables["day_ahead_prices"])

        @cache
        def daily(report, day):
            return files.NYISO_REPORTS[report](tables, day) if report in reports and day in held else None

        return cls(daily, tables, now)

    def published(self, report, day):
        now, content = (
            self.now or datetime.now(UTC),
            self.replaced.get((report, day), self.daily(report, day)),
        )
        if not content:
            return None
        if report in ("damlbmp_zone", "isolf"):
            return (
                content
                if NYISO.at(day - timedelta(1), time(7, 5) if report == "isolf" else time(9, 35)) <= now
                else None
            )
        # An hour's figures appear an hour after it ends.
        limit = pd.Timestamp(now - timedelta(hours=1)).floor("h").tz_convert(NYISO.timezone)
        if limit.date() != day:
            return content if limit.date() > day else None
        header, *rows = content.splitlines(keepends=True)
        last = f"{limit:%m/%d/%Y %H:%M}".encode() + b"~" * (report == "realtime_zone")
        return b"".join([header, *(row for row in rows if row[1:17] < last)])

    def __call__(self, path, headers):
        if month := re.fullmatch(r"/public/csv/\w+/(\d{8})(\w+)_csv\.zip", path):
            first, report = _day(month[1]), month[2]
            days = [day for day in days_between(first, first + timedelta(30)) if day.month == first.month]
            if report.startswith("biddata"):
                write = files.genbids_of if report.endswith("genbids") else files.loadbids_of
                has_stacks = self.stacks and _days_held(NYISO, self.stacks["bid_stacks"]) & set(days)
                return has_stacks and files.zipped({f"{month[1]}{report}.csv": write(self.stacks, days)})
            members = {
                f"{day:%Y%m%d}{report}.csv": (content, (*(day - timedelta(1)).timetuple()[:3], 7, 5, 0))
                for day in days
                if (content := self.published(report, day))
            }
            return members and files.zipped(members)
        if loose := re.fullmatch(r"/public/csv/\w+/(\d{8})(\w+)\.csv", path):
            return self.published(loose[2], _day(loose[1]))
        if posted := re.fullmatch(r"/\w+/CSV/\d{4}/\d\d/\d\d/(\w+)-(\d{8})\.csv", path):
            return self.published(posted[1], _day(posted[2]))
        return None


class IsoneSite:
    def __init__(self, tables, final_through=date.max):
        self.tables, self.final_through = tables, final_through

    def __call__(self, path, headers):
        if "gen-fuel-mix" in path:
            return 200, b"<html></html>", {"Set-Cookie": "token=1; Path=/"}
        day, tables = _day(re.search(r"\d{8}", path)[0]), self.tables
        if path.startswith("/api/"):
            if PASSWORD.encode() not in base64.b64decode(headers.get("Authorization", " ").split(" ")[1]):
                return 401, b"", {}
            if "hourlysysload" in path:
                return files.isone_web_load(tables, day)
            if "4001" in path:
                return files.isone_web_load(tables, day, "ME")
            return files.isone_web_forecast(tables, day) if "hourlyloadforecast" in path else None
        if "token=1" not in headers.get("Cookie", ""):
            return 403, b"", {}
        if "rt_final" in path and day > self.final_through:
            return b"No data exists for this period."
        writers = {
            "WW_DALMP": lambda: files.isone_prices(tables, day),
            "rt_final": lambda: files.isone_prices(tables, day, "Final Real-Time Energy Market Hourly LMP Report"),
            "rt_prelim": lambda: files.isone_prices(
                tables, day, "Preliminary Real-Time Energy Market Hourly LMP Report"
            ),
            "fiveminutesystemload": lambda: files.isone_five_minute_load(tables, day),
            "energyoffer": lambda: files.isone_offers(tables, day),
            "demandbid": lambda: files.isone_demand_bids(tables, day),
        }
        return next(write() for part, write in writers.items() if part in path)


class ErcotSite:
    """Yearly files hold the days in `yearly`; the days in `daily` are single documents, public and in the API."""

    def __init__(self, tables, yearly, daily):
        self.tables, self.yearly, self.documents = tables, yearly, []
        for report, name, write in (
            (13060, "DAMLZHBSPP", files.ercot_day_ahead),
            (13061, "RTMLZHBSPP", files.ercot_real_time),
        ):
            if yearly:
                members = {f"{day}.csv": write(tables, day) for day in yearly}
                self._add(
                    report,
                    "",
                    f"rpt.{name}_{yearly[0].year}.zip",
                    yearly[-1] + timedelta(1),
                    time(8),
                    members,
                )
        for day in daily:
            self._add(
                12331,
                "np4-190-cd",
                "dam_csv.zip",
                day - timedelta(1),
                time(12, 40),
                {"a.csv": files.ercot_day_ahead(tables, day)},
            )
            self._add(
                14836,
                "np6-346-cd",
                "load_csv.zip",
                day + timedelta(1),
                time(5, 50),
                {"a.csv": files.ercot_daily_load(tables, day)},
            )
            self._add(
                12311,
                "np3-565-cd",
                "lf_csv.zip",
                day - timedelta(1),
                time(7, 5),
                {"a.csv": files.ercot_forecast(tables, day)},
            )
            header, *rows = files.ercot_real_time(tables, day).splitlines(keepends=True)
            for hour in range(ERCOT.hours_in(day)):
                size = len(rows) // ERCOT.hours_in(day)
                posted = pd.Timestamp(ERCOT.day_start(day) + timedelta(hours=hour, minutes=62)).tz_convert(
                    ERCOT.timezone
                )
                content = b"".join([header, *rows[hour * size : (hour + 1) * size]])
                self._add(12301, "np6-905-cd", "spp_csv.zip", posted.date(), posted.time(), {"a.csv": content})
            if day in _days_held(ERCOT, tables["bid_stacks"]):
                curves = {
                    f"2d_agg_{name}.csv": files.ercot_curve(tables, day, side)
                    for name, side in (("esc", "supply"), ("edc", "demand"), ("esc_west", "supply"))
                }
                self._add(0, "np3-907-ex", "curves.zip", day + timedelta(2), time(5), curves)

    def _add(self, report, product, name, day, posted, members):
        self.documents.append((report, product, name, datetime.combine(day, posted).isoformat(), files.zipped(members)))

    def __call__(self, path, headers):
        route, query = (
            path.partition("?")[0],
            {key: values[0] for key, values in parse_qs(path.partition("?")[2]).items()},
        )
        numbered = list(enumerate(self.documents))
        if "IceDocListJsonWS" in route:
            listed = [
                {"Document": {"DocID": str(n), "ConstructedName": name, "PublishDate": f"{posted}-06:00"}}
                for n, (report, _, name, posted, _) in numbered
                if str(report) == query["reportTypeId"]
            ]
            return json.dumps({"ListDocsByRptTypeRes": {"DocumentList": listed}}).encode()
        if "mirDownload" in route:
            return self.documents[int(query["doclookupId"])][-1]
        if route.endswith("load_hist"):
            return (
                b"".join(b'<a href="/files/docs/Native_Load_%d.zip">load</a>' % day.year for day in self.yearly[:1])
                or b"<p></p>"
            )
        if "Native_Load" in route:
            return files.zipped({"load.csv": files.ercot_yearly_load(self.tables, self.yearly[0], len(self.yearly))})
        if route.endswith("/token"):
            return b'{"id_token": "signed-in"}'
        if headers.get("Authorization") != "Bearer signed-in" or headers.get("Ocp-Apim-Subscription-Key") != PASSWORD:
            return 401, b"", {}
        if "download" in query:
            return self.documents[int(query["download"])][-1]
        found = [
            {"docId": n, "postDatetime": posted}
            for n, (_, product, _, posted, _) in numbered
            if product and route.endswith(product)
        ]
        page, size = int(query["page"]), 20
        return json.dumps(
            {
                "_meta": {"totalPages": -(-len(found) // size)},
                "archives": found[(page - 1) * size : page * size],
            }
        ).encode()
