"""The yardstick for `backtest`: pandas and scikit-learn fit and score one classifier per zone and side, nothing more.

Usage: python benchmarks/plain_script.py TABLES_FOLDER STUDY_FILE
"""

import sys
import tomllib
from pathlib import Path

import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import StandardScaler

folder = Path(sys.argv[1])
study = tomllib.loads(Path(sys.argv[2]).read_text())
TIME = "interval_start_utc"


def wide(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    return frame.pivot(index=TIME, columns="zone", values=column).asfreq("h")


def read(name: str) -> pd.DataFrame:
    return pd.read_parquet(folder / f"{name}.parquet")


dart = wide(read("day_ahead_prices"), "lmp") - wide(read("real_time_prices"), "lmp")
issues = read("load_forecasts")
wall = issues[TIME].dt.tz_convert("America/New_York").dt.tz_localize(None)
gate = (wall.dt.normalize() - pd.Timedelta(hours=19)).dt.tz_localize("America/New_York")
issues = issues[issues["published_at_utc"] < gate].sort_values("published_at_utc")
forecast = wide(issues.drop_duplicates([TIME, "zone"], keep="last"), "load_mw").reindex(dart.index)
error = wide(read("actual_load"), "load_mw").reindex(dart.index) - forecast

local = dart.index.tz_convert("America/New_York")
calendar = {
    "weekend": local.dayofweek >= 5,
    "holiday": (local.month * 100 + local.day).isin([101, 704, 1225]),
    "hour": local.hour,
    "month": local.month,
    "winter": local.month.isin([12, 1, 2]),
    "summer": local.month.isin([6, 7, 8]),
}
blocks = [forecast, dart.shift(48), dart.shift(72), error.shift(48), pd.DataFrame(calendar, dart.index)]
features = pd.concat(blocks, axis=1, ignore_index=True).astype(float)
usable = features.notna().all(axis=1) & dart.notna().all(axis=1)
days = pd.Series(local.date, dart.index)
rows = {name: usable & days.between(*study[name]) for name in ("train", "validation", "test")}
scaler = StandardScaler().fit(features[rows["train"]])
inputs = {name: scaler.transform(features[chosen]) for name, chosen in rows.items()}

areas = []
for zone in dart:
    for spikes in (dart[zone] >= 5, dart[zone] <= -30):
        model = LogisticRegression(solver="newton-cholesky", class_weight="balanced")
        model.fit(inputs["train"], spikes[rows["train"]])
        model.predict_proba(inputs["test"])
        areas.append(roc_auc_score(spikes[rows["validation"]], model.predict_proba(inputs["validation"])[:, 1]))
print(f"{len(areas)} models, mean validation AUC {sum(areas) / len(areas):.3f}")
