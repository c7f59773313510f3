"""The Python API in one page: load data, run a study, plug in a classifier, and read a table.

Usage: python examples/notebook.py WAREHOUSE STUDY
After `make demo`:  python examples/notebook.py warehouse/demo examples/studies/demo.toml
"""

import sys

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import dart_assets

warehouse, study_file = sys.argv[1:]

study = dart_assets.load_study(study_file, strategies=["unit", "clipped"])
data = dart_assets.load_data(study.iso, warehouse=warehouse)

results = {
    "logistic": dart_assets.backtest(study, data),
    # Cutoffs start at 0.5, so a classifier of rare spikes must weigh both classes alike.
    "discriminant": dart_assets.backtest(study, data, classifier=LinearDiscriminantAnalysis(priors=[0.5, 0.5])),
}
# Choose between models on validation, never on test.
for name, result in results.items():
    rules = result.tables["signal_rules"]
    print(f"{name}: ${rules.loc[rules['eligible'], 'validation_pnl_usd'].sum():,.0f} on validation at 1 MWh")
print(*results["logistic"].summary["notes"], sep="\n")

pnl = dart_assets.read_table("pnl", study.iso, warehouse=warehouse)
print(pnl.groupby("strategy", observed=True)["pnl_usd"].sum().round())
