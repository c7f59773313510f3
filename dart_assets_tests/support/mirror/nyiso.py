"""NYISO's two hosts: monthly archives and loose files on the old one, and daily postings on the new."""

import re
from datetime import UTC, datetime, time, timedelta
from email.utils import format_datetime
from functools import cache, lru_cache

import pandas as pd

from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.mirror.server import days_held, parse_day

BID_DELAY_MONTHS = 4
LOOSE_FILE_DAYS = 10
_FILES_WRITTEN = {}


def _posted(report, day):
    return NYISO.at(day - timedelta(1), time(7, 5) if report == "isolf" else time(9, 35))


class NyisoSite:
    """`daily(report, day)` gives a whole day's file, or None. `replaced` overrides single files."""

    def __init__(self, daily, stacks=None, now=None):
        self.daily = daily
        self.stacks = stacks
        self.now = now
        self.replaced = {}

    @classmethod
    def of(cls, tables, reports=("damlbmp_zone", "rtlbmp_zone", "palIntegrated", "isolf"), now=None):
        held = days_held(NYISO, tables["day_ahead_prices"])

        # Many tests serve the same tables. The entry keeps them alive, so their identities are not used again.
        _, written = _FILES_WRITTEN.setdefault(tuple(map(id, tables.values())), (dict(tables), {}))

        def daily(report, day):
            if report not in reports or day not in held:
                return None
            if (report, day) not in written:
                written[report, day] = files.NYISO_REPORTS[report](tables, day)
            return written[report, day]

        return cls(daily, tables, now)

    @classmethod
    def of_years(cls, tables, now=None):
        """Files are written from a month's rows at a time, which keeps years of them quick."""
        hourly = {name: frame for name, frame in tables.items() if name != "bid_stacks"}
        held = days_held(NYISO, tables["day_ahead_prices"])

        @lru_cache(maxsize=2)
        def month_of(first):
            return {name: files.of_day(frame, NYISO, first, days=35) for name, frame in hourly.items()}

        @cache
        def daily(report, day):
            if report in ("pal", "realtime_zone") or day not in held:
                return None
            content = files.NYISO_REPORTS[report](month_of(day.replace(day=1)), day)
            return content if content.count(b"\n") > 1 else None

        return cls(daily, tables if "bid_stacks" in tables else None, now)

    def published(self, report, day):
        now = self.now or datetime.now(UTC)
        content = self.replaced.get((report, day), self.daily(report, day))
        if not content:
            return None
        if report in ("damlbmp_zone", "isolf"):
            return content if _posted(report, day) <= now else None
        # An hour's figures appear an hour after it ends.
        limit = pd.Timestamp(now - timedelta(hours=1)).floor("h").tz_convert(NYISO.timezone)
        if limit.date() != day:
            return content if limit.date() > day else None
        header, *rows = content.splitlines(keepends=True)
        last = f"{limit:%m/%d/%Y %H:%M}".encode()
        if report == "realtime_zone":
            # These rows are stamped at their end, so the stamp at the limit belongs to the hour before it.
            last += b"~"
        return b"".join([header, *(row for row in rows if row[1:17] < last)])

    def __call__(self, path, headers):
        if month := re.fullmatch(r"/public/csv/\w+/(\d{8})(\w+)_csv\.zip", path):
            first = parse_day(month[1])
            report = month[2]
            days = [day for day in days_between(first, first + timedelta(30)) if day.month == first.month]
            if report.startswith("biddata"):
                today = NYISO.day_of(self.now or datetime.now(UTC))
                if (today.year - first.year) * 12 + today.month - first.month < BID_DELAY_MONTHS:
                    return None
                write = files.genbids_of if report.endswith("genbids") else files.loadbids_of
                has_stacks = self.stacks and days_held(NYISO, self.stacks["bid_stacks"]) & set(days)
                return has_stacks and files.zipped({f"{month[1]}{report}.csv": write(self.stacks, days)})
            members = {
                f"{day:%Y%m%d}{report}.csv": (content, (*(day - timedelta(1)).timetuple()[:3], 7, 5, 0))
                for day in days
                if (content := self.published(report, day))
            }
            return members and files.zipped(members)
        if loose := re.fullmatch(r"/public/csv/\w+/(\d{8})(\w+)\.csv", path):
            day = parse_day(loose[1])
            is_gone = self.now and (NYISO.day_of(self.now) - day).days > LOOSE_FILE_DAYS
            return None if is_gone else self._single_file(loose[2], day)
        if posted := re.fullmatch(r"/\w+/CSV/\d{4}/\d\d/\d\d/(\w+)-(\d{8})\.csv", path):
            return self._single_file(posted[1], parse_day(posted[2]))
        if path == "/RT_LBMP_ZONE/CSV/current.csv":
            header = files.lines([files.quoted(files.LBMP_HEADER)])
            today = NYISO.day_of(self.now or datetime.now(UTC))
            return header + f'"{today:%m/%d/%Y} 23:55:00","WEST",61752,20.00,0.00,0.00\r\n'.encode()
        return None

    def _single_file(self, report, day):
        content = self.published(report, day)
        if content and report == "isolf":
            return 200, content, {"Last-Modified": format_datetime(_posted(report, day), usegmt=True)}
        return content
