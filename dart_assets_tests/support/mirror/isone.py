"""ISO-NE's site and web services, with their cookie, their logins and their times of publication."""

import base64
import re
from datetime import UTC, date, datetime, time, timedelta
from urllib.parse import parse_qs

from dart_assets.markets import ISONE
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.mirror.server import PASSWORD, parse_day
from dart_assets_tests.support.operator_files.isone import LOCATIONS
from dart_assets_tests.support.operator_files.renewables import isone_renewables

COOKIE_LIFE = timedelta(hours=11)
LOGINS_BEFORE_THROTTLING = 5
NO_DATA = 200, b"No data exists for this period.", {"Content-Type": "text/plain"}
# The later of the two times at which a final report was seen to be made, on the day after.
FINAL_POSTED = time(14, 52)
# Guesses: no source gives the delay of the hourly preliminary prices, or of the web services' load.
PRELIMINARY_DELAY = timedelta(minutes=30)
SYSTEM_LOAD_DELAY = timedelta(hours=2)
ZONAL_LOAD_DAYS = 2
PRICES_KEPT = timedelta(7 * 365)
_ZONES = {number: zone for zone, (number, _) in LOCATIONS.items()}


class IsoneSite:
    """`preliminary` holds real-time prices as first published, if they differ from the final ones."""

    def __init__(self, tables, final_through=date.max, now=None, preliminary=None):
        self.tables = tables
        self.final_through = final_through
        self.now = now
        self.preliminary = tables["real_time_prices"] if preliminary is None else preliminary
        self.cookies = []
        self.failed_logins = 0

    @property
    def clock(self):
        return self.now or datetime.now(UTC)

    def __call__(self, path, headers):
        if path.startswith("/isoexpress/"):
            self.cookies.append(self.clock)
            return 200, b"<html></html>", {"Set-Cookie": f"isox_token={len(self.cookies) - 1}; Path=/"}
        if path == "/ws/wsclient":
            day = datetime.strptime(parse_qs(headers.body)["_nstmp_startDate"][0], "%m/%d/%Y").date()
            return files.isone_chart_forecast(self._forecasts(), day)
        if not (stamp := re.search(r"\d{8}", path)):
            return None
        if path.startswith("/api/"):
            return self._refusal(headers) or self._web_service(path, parse_day(stamp[0]))
        cookie = re.search(r"isox_token=(\d+)", headers.get("Cookie", ""))
        if not cookie or self.clock - self.cookies[int(cookie[1])] > COOKIE_LIFE:
            return 403, b"<html><body>fof</body></html>", {"Content-Type": "text/html"}
        if re.search("/[ws]phf", path):
            return self._renewables(parse_day(stamp[0]))
        if "-lmp/" in path and ISONE.day_of(self.clock) - parse_day(stamp[0]) > PRICES_KEPT:
            return None
        report = self._report(path, parse_day(stamp[0]))
        return (200, report, {"Content-Type": "text/csv"}) if report and b'"D"' in report else NO_DATA

    def _renewables(self, day):
        is_posted = ISONE.at(day, time(9, 40)) <= self.clock
        return (200, isone_renewables(day), {"Content-Type": "text/csv"}) if is_posted else NO_DATA

    def _refusal(self, headers):
        if self.failed_logins >= LOGINS_BEFORE_THROTTLING:
            return 429, b"", {}
        if base64.b64decode(headers.get("Authorization", " ").partition(" ")[2]).endswith(f":{PASSWORD}".encode()):
            return None
        self.failed_logins += 1
        return 401, b"", {}

    def _ended(self, table, delay, frame=None):
        """The table, with the hours that ended at least this long ago."""
        frame = self.tables[table] if frame is None else frame
        return {table: frame[frame[files.TIME] + timedelta(hours=1) + delay <= self.clock]}

    def _forecasts(self):
        frame = self.tables["load_forecasts"]
        return {"load_forecasts": frame[frame["published_at_utc"] <= self.clock]}

    def _real_time(self, day, final):
        if not final:
            return self._ended("real_time_prices", PRELIMINARY_DELAY, self.preliminary)
        is_out = day <= self.final_through and ISONE.at(day + timedelta(1), FINAL_POSTED) <= self.clock
        return self.tables if is_out else {"real_time_prices": self.preliminary[:0]}

    def _report(self, path, day):
        if "WW_DALMP" in path and ISONE.at(day - timedelta(1), time(13, 30)) <= self.clock:
            return files.isone_prices(self.tables, day)
        if "lmp_rt_final" in path:
            return files.isone_prices(self._real_time(day, final=True), day, files.FINAL)
        if "lmp_rt_prelim" in path:
            return files.isone_preliminary_prices(self._real_time(day, final=False), day)
        if "fiveminutesystemload" in path:
            return files.isone_five_minute_load(self.tables, day, until=self.clock - timedelta(minutes=1))
        months_since = (self.clock.year - day.year) * 12 + self.clock.month - day.month
        if "hbdayahead" in path and months_since >= 4:
            return (files.isone_offers if "energyoffer" in path else files.isone_demand_bids)(self.tables, day)
        return None

    def _web_service(self, path, day):
        if "/hourlylmp/rt/" in path:
            return files.isone_web_prices(self._real_time(day, final="/final/" in path), day)
        if "/hourlysysload/" in path:
            return files.isone_web_load(self._ended("actual_load", SYSTEM_LOAD_DELAY), day)
        if "/realtimehourlydemand/" in path:
            is_out = day + timedelta(ZONAL_LOAD_DAYS) <= ISONE.day_of(self.clock)
            load = self.tables["actual_load"]
            return files.isone_web_load({"actual_load": load if is_out else load[:0]}, day, _ZONES[path[-4:]])
        if "/hourlyloadforecast/all/" in path:
            return files.isone_web_forecast(self._forecasts(), day)
        if "/reliabilityregionloadforecast/" in path:
            return files.isone_web_zonal_forecast(self._forecasts(), day)
        return None
