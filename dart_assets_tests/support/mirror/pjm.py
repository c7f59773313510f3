"""PJM's Data Miner API. Its fields are those of real exports, and its parameters and envelope those of gridstatus.

Each feed keeps and revises its rows as PJM's metadata says. How soon it gets them is a guess.
"""

import json
from datetime import UTC, datetime, time, timedelta
from urllib.parse import parse_qsl

import pandas as pd

from dart_assets.markets import PJM
from dart_assets_tests.support.mirror.server import PASSWORD
from dart_assets_tests.support.operator_files import TIME
from dart_assets_tests.support.operator_files.renewables import forecast_mw

HUBS = {"WESTERN_HUB": (51288, "WESTERN HUB"), "AEP_DAYTON_HUB": (34497127, "AEP-DAYTON HUB")}
UNVERIFIED_ERROR = 0.25
LOAD_REVISION_MW = 50
_HOUR = timedelta(hours=1)
_RECENT = timedelta(30)
_REVISED_AFTER = timedelta(60)


def _type_of(zone):
    return "HUB" if zone.endswith("HUB") else "RESIDUAL_METERED_EDC" if zone.endswith("_RESID_AGG") else "ZONE"


def stamps(times, prefix="datetime_beginning"):
    clocks = {"utc": times, "ept": times.dt.tz_convert(PJM.timezone)}
    return pd.DataFrame({f"{prefix}_{name}": each.dt.strftime("%Y-%m-%dT%H:%M:%S") for name, each in clocks.items()})


def price_rows(prices, market):
    """`market` is da or rt."""
    zones = prices["zone"].astype(str)
    loss = prices.get("loss", 0.0)
    congestion = prices.get("congestion", 0.0)
    return stamps(prices[TIME]).assign(
        pnode_id=[HUBS.get(zone, (1,))[0] for zone in zones],
        pnode_name=[HUBS.get(zone, (1, zone.replace("_", " ") if zone.endswith("HUB") else zone))[1] for zone in zones],
        voltage=None,
        equipment=None,
        type=[_type_of(zone) for zone in zones],
        zone=None,
        **{
            f"system_energy_price_{market}": prices["lmp"] - loss - congestion,
            f"total_lmp_{market}": prices["lmp"],
            f"congestion_price_{market}": congestion,
            f"marginal_loss_price_{market}": loss,
        },
        row_is_current=True,
        version_nbr=1,
    )


def metered_rows(load):
    system = load[load["zone"] == "SYSTEM"]
    areas = [("RFC", "MIDATL", "AE", "AECO", 0.01), ("RTO", "RTO", "RTO", "RTO", 1)]
    return pd.concat(
        stamps(system[TIME]).assign(
            nerc_region=nerc,
            mkt_region=region,
            zone=zone,
            load_area=area,
            mw=system["load_mw"] * share,
            is_verified=area != "RTO",
        )
        for nerc, region, zone, area, share in areas
    )


def _next_business_noon(times):
    days = times.dt.tz_convert(PJM.timezone).dt.date
    return days.map({day: PJM.at((day + pd.offsets.BDay()).date(), time(12)) for day in set(days)})


class PjmSite:
    def __init__(self, tables, now=None, revises_load=False):
        self.revises_load = revises_load
        self.tables = tables
        self.now = now

    def __call__(self, path, headers):
        if headers.get("Ocp-Apim-Subscription-Key") != PASSWORD:
            return 401, b'{"statusCode": 401, "message": "Access denied due to invalid subscription key."}', {}
        route, _, query_text = path.partition("?")
        query = dict(parse_qsl(query_text))
        rows = getattr(self, route.rpartition("/")[2])(self.now or datetime.now(UTC))
        for name, wanted in query.items():
            if name.endswith("_ept"):
                first, last = (datetime.strptime(end, "%m/%d/%Y %H:%M").isoformat() for end in wanted.split("to"))
                rows = rows[rows[name].between(first, last)]
            elif name == "type":
                rows = rows[rows["type"] == wanted.strip("*")]
        start = int(query["startRow"]) - 1
        items = json.loads(rows[start : start + int(query["rowCount"])].to_json(orient="records"))
        links = [{"rel": "self", "href": f"https://api.pjm.com{path}"}]
        return json.dumps(
            {"links": links, "items": items, "searchSpecification": query, "totalRows": len(rows)}
        ).encode()

    def da_hrl_lmps(self, now):
        prices = self.tables["day_ahead_prices"]
        last_day = PJM.day_of(now + timedelta(hours=10, minutes=30))
        return price_rows(prices[prices[TIME] < PJM.day_start(last_day + timedelta(1))], "da")

    def rt_hrl_lmps(self, now):
        prices = self.tables["real_time_prices"]
        return price_rows(prices[_next_business_noon(prices[TIME]) <= now], "rt")

    def rt_unverified_hrl_lmps(self, now):
        prices = self.tables["real_time_prices"]
        rows = price_rows(
            prices[prices[TIME].between(now - _RECENT, now - 2 * _HOUR)].eval(f"lmp = lmp + {UNVERIFIED_ERROR}"), "rt"
        )
        return rows.filter(regex="^datetime|pnode_name|^type|total_lmp|congestion|loss")

    def hrl_load_metered(self, now):
        load = self.tables["actual_load"]
        if self.revises_load:
            load = load.assign(load_mw=load["load_mw"] + LOAD_REVISION_MW * (load[TIME] + _REVISED_AFTER <= now))
        return metered_rows(load[_next_business_noon(load[TIME]) <= now])

    def inst_load(self, now):
        load = self.tables["actual_load"].query("zone == 'SYSTEM'")
        readings = pd.concat(load.assign(**{TIME: load[TIME] + timedelta(minutes=each)}) for each in range(0, 60, 5))
        readings = readings[readings[TIME].between(now - _RECENT, now)].reset_index(drop=True)
        return stamps(readings[TIME]).assign(area="PJM RTO", instantaneous_load=readings["load_mw"])

    def _issues(self, now):
        return self.tables["load_forecasts"].query("zone == 'SYSTEM' and published_at_utc <= @now")

    def load_frcstd_hist(self, now):
        issues = self._issues(now - timedelta(1))
        times = stamps(issues["published_at_utc"], "evaluated_at").join(stamps(issues[TIME], "forecast_hour_beginning"))
        return times.assign(forecast_area="RTO", forecast_load_mw=issues["load_mw"])

    def load_frcstd_7_day(self, now):
        issues = self._issues(now)
        newest = issues[issues["published_at_utc"] == issues["published_at_utc"].max()]
        columns = {
            "evaluated_at_datetime": newest["published_at_utc"],
            "forecast_datetime_beginning": newest[TIME],
            "forecast_datetime_ending": newest[TIME] + _HOUR,
        }
        times = pd.concat([stamps(each, prefix) for prefix, each in columns.items()], axis="columns")
        return times.assign(forecast_area="RTO_COMBINED", forecast_load_mw=newest["load_mw"])

    def hourly_wind_power_forecast(self, now):
        """An issue at ten past each hour of the last days, for the next 48 hours."""
        last = pd.Timestamp(now).floor("h")
        pairs = [
            (hour + timedelta(minutes=10), hour + ahead * _HOUR)
            for hour in pd.date_range(last - timedelta(3), last, freq="h")
            for ahead in range(1, 49)
            if hour + timedelta(minutes=10) <= now
        ]
        issued, start = (pd.Series(times) for times in zip(*pairs, strict=True))
        times = [stamps(issued, "evaluated_at"), stamps(start), stamps(start + _HOUR, "datetime_ending")]
        return pd.concat(times, axis="columns").assign(wind_forecast_mwh=[forecast_mw(*pair) for pair in pairs])

    def hourly_solar_power_forecast(self, now):
        rows = self.hourly_wind_power_forecast(now).rename(columns={"wind_forecast_mwh": "solar_forecast_mwh"})
        return rows.assign(solar_forecast_btm_mwh=1.0)
