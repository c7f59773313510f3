"""CAISO's OASIS. Its queries and columns are those that gridstatus reads, and its errors those that clients captured.

When each report gets its rows is a guess. The four prices of an hour differ, and average to the table's.
"""

from datetime import UTC, datetime, time, timedelta
from urllib.parse import parse_qsl

import pandas as pd

from dart_assets.markets import CAISO
from dart_assets_tests.support.operator_files import TIME, zipped

NODES = {"NP-15": "TH_NP15_GEN-APND", "SP-15": "TH_SP15_GEN-APND", "ZP-26": "TH_ZP26_GEN-APND"}
THROTTLED = 429, b"<html><body>Acceptable Use Policy Violation. Please retry after 5 seconds.</body></html>", {}
TWO_DAY_ERROR = 100.0
# The MW of each area, by kind. The last area lies outside CAISO.
RENEWABLES = {"Solar": {"NP15": 100, "SP15": 200, "ZP26": 40, "AVA": 9000}, "Wind": {"NP15": 5, "SP15": 10, "AVA": 900}}
_QUARTERS = {0: -3.0, 15: 1.5, 30: 0.5, 45: 1.0}
_KEPT = pd.DateOffset(months=39)
_LONGEST_SPAN = timedelta(31)


def _attachment(name, content):
    headers = {"Content-Type": "application/x-zip-compressed", "Content-Disposition": f"inline; filename={name}.zip;"}
    return 200, zipped({name: content}), headers


def oasis_error(code, description):
    document = (
        '<?xml version="1.0" encoding="UTF-8"?><m:OASISReport xmlns:m="http://www.caiso.com/soa/OASISReport_v1.xsd">'
        f"<m:MessagePayload><m:RTO><m:name>CAISO</m:name><m:ERROR><m:ERR_CODE>{code}</m:ERR_CODE>"
        f"<m:ERR_DESC>{description}</m:ERR_DESC></m:ERROR></m:RTO></m:MessagePayload></m:OASISReport>"
    )
    return _attachment("INVALID_REQUEST.xml", document.encode())


def _price_rows(prices, query, column):
    prices = prices.assign(NODE=[NODES.get(zone, zone) for zone in prices["zone"]])
    prices = prices[prices["NODE"].isin(query["node"].split(","))].reindex(
        columns=[TIME, "NODE", "lmp", "loss", "congestion"]
    )
    # Where a table has no components, the differences between its nodes pass for congestion.
    loss = prices["loss"].fillna(0)
    congestion = prices["congestion"].fillna(prices["lmp"] - prices.groupby(TIME)["lmp"].transform("first"))
    parts = {
        "LMP": prices["lmp"],
        "MCE": prices["lmp"] - loss - congestion,
        "MCC": congestion,
        "MCL": loss,
        "MGHG": 0.0,
    }
    return pd.concat(prices[[TIME, "NODE"]].assign(LMP_TYPE=kind, **{column: part}) for kind, part in parts.items())


def _posted_by(rows, now, days_before, at):
    days = rows[TIME].dt.tz_convert(CAISO.timezone).dt.date
    return rows[days.isin([day for day in set(days) if CAISO.at(day - timedelta(days_before), at) <= now])]


class CaisoSite:
    def __init__(self, tables, now=None):
        self.tables = tables
        self.now = now

    def __call__(self, path, headers):
        route, _, query_text = path.partition("?")
        if route != "/oasisapi/SingleZip":
            return None
        query = dict(parse_qsl(query_text))
        now = self.now or datetime.now(UTC)
        first, end = (
            pd.Timestamp(datetime.strptime(query[key], "%Y%m%dT%H:%M%z")) for key in ("startdatetime", "enddatetime")
        )
        if end - first > _LONGEST_SPAN:
            return oasis_error(1004, "Data can be requested for period of 31 days only")
        first = max(first, now - _KEPT)
        tables = {name: rows[(first <= rows[TIME]) & (rows[TIME] < end)] for name, rows in self.tables.items()}
        rows = getattr(self, query["queryname"].lower())(tables, query, now)
        if rows.empty:
            return oasis_error(1000, "No data returned for the specified selection")
        length = timedelta(minutes=15 if query["market_run_id"] == "RTPD" else 60)
        starts = rows[TIME].dt.tz_localize(None)
        rows = rows.drop(columns=TIME).assign(MARKET_RUN_ID=query["market_run_id"])
        for name, times in (("INTERVALENDTIME_GMT", starts + length), ("INTERVALSTARTTIME_GMT", starts)):
            rows.insert(0, name, [f"{stamp}-00:00" for stamp in times.to_numpy().astype("datetime64[s]").astype(str)])
        return _attachment(f"{query['queryname']}.csv", rows.to_csv(index=False, float_format="%.5f").encode())

    def prc_lmp(self, tables, query, now):
        return _price_rows(_posted_by(tables["day_ahead_prices"], now, 1, time(13)), query, "MW")

    def prc_rtpd_lmp(self, tables, query, now):
        hours = tables["real_time_prices"]
        quarters = pd.concat(
            [
                hours.assign(**{TIME: hours[TIME] + timedelta(minutes=minute)}, lmp=hours["lmp"] + off)
                for minute, off in _QUARTERS.items()
            ],
            ignore_index=True,
        )
        return _price_rows(quarters[quarters[TIME] <= now + timedelta(minutes=22)], query, "PRC")

    def sld_fcst(self, tables, query, now):
        """Both forecasts are the table's newest issue, and the earlier one is too high."""
        run = query["market_run_id"]
        if run == "ACTUAL":
            load = tables["actual_load"]
            load = load[load[TIME] + timedelta(hours=2) <= now]
        else:
            load = tables.get("load_forecasts", tables["actual_load"][:0]).drop_duplicates(["zone", TIME], keep="last")
            load = _posted_by(load, now, 2 if run == "2DA" else 1, time(9, 10))
        load = load[load["zone"] == "SYSTEM"]
        mw = load["load_mw"] + TWO_DAY_ERROR * (run == "2DA")
        areas = {"AZPS": 0.2, "CA ISO-TAC": 1, "PGE-TAC": 0.45}
        return pd.concat(load[[TIME]].assign(TAC_AREA_NAME=area, MW=mw * share) for area, share in areas.items())

    def sld_ren_fcst(self, tables, query, now):
        hours = _posted_by(tables["day_ahead_prices"][[TIME]].drop_duplicates(), now, 1, time(7))
        return pd.concat(
            hours.assign(TRADING_HUB=area, RENEWABLE_TYPE=kind, MW=float(mw))
            for kind, areas in RENEWABLES.items()
            for area, mw in areas.items()
        )
