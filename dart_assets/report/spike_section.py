"""The report's section on the spike forecasts: their rules, accuracy and timing."""

import pandas as pd

from dart_assets.markets import SIDES
from dart_assets.presentation.blocks import (
    UNKNOWN,
    Block,
    Section,
    by_bucket,
    count,
    dollars,
    grid,
    percent,
    starred,
    table,
    text,
    three,
    two,
    yes_no,
)
from dart_assets.report import charts
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.forecast_quality import TOP_SHARE


def spike_forecasts(diagnostics: Diagnostics) -> Section:
    backtest = diagnostics.backtest
    tables = diagnostics.tables
    rule_columns = {"zone": ("Zone", text), "gamma": ("Spike", dollars), "cutoff": ("Cutoff", two)}
    rule_columns |= {
        "trades": ("Signals", count),
        "edge": ("Mean $/MWh", two),
        "validation_pnl_usd": ("P&L", dollars),
    }
    rule_columns |= {"validation_auc": ("AUC", three), "eligible": ("Trades", yes_no)}
    quality_columns = {
        "zone": ("Zone", text),
        "precision": ("Precision", three),
        "spike_rate": ("Base rate", three),
    }
    quality_columns |= {"recall": ("Recall", three), "f1": ("F1", three)}
    quality_columns |= {name: (name.upper(), count) for name in ("tp", "fp", "fn", "tn")} | {"auc": ("AUC", three)}
    rules = backtest.tables["signal_rules"].astype({"zone": str}).sort_values("zone")
    # A DEC earns on a negative spread, and a table shows what is negative in red.
    rules["edge"] = rules["payoff"].where(rules["side"] == "INC", -rules["payoff"])
    eligible = backtest.tables["signal_rules"][["zone", "side", "eligible"]]
    buckets = backtest.tables["signal_buckets"].merge(eligible, on=["zone", "side"])
    buckets = buckets.assign(
        cell=[
            starred(f"{two(row.mean_edge)} ({row.trades})", row.significant and row.eligible) if row.trades else UNKNOWN
            for row in buckets.itertuples()
        ]
    )

    def of(frame: pd.DataFrame, side: str) -> pd.DataFrame:
        return frame[frame["side"] == side]

    legend = (
        "Mean $/MWh (signals). A star marks what restricted trades: "
        "t > 2 with at least 50 signals, in a zone and side that trades."
    )
    blocks = [Block(f"{s} rules, on validation", table=table(of(rules, s), rule_columns)) for s in SIDES]
    blocks += [
        Block(f"{s} by season and band, on validation", legend, grid(by_bucket(of(buckets, s), "cell"), str))
        for s in SIDES
    ]
    blocks += [
        Block(f"{s} signals, on test", table=table(of(tables["forecast_quality"], s), quality_columns)) for s in SIDES
    ]
    for by in ("hour", "month"):
        for side in SIDES:
            shares = of(tables["spike_timing"], side)
            figure = charts.spike_timing(shares[shares["by"] == by], side, TOP_SHARE[side])
            blocks.append(
                Block(f"{side} signals and spikes by {by}, on test", figure=figure, name=f"spike_timing/{side}/{by}")
            )
    trade_columns = {
        "strategy": ("Strategy", text),
        "side": ("Side traded", text),
        "trades": ("Zone-hours", count),
    }
    trade_columns |= {"spike_rate": ("Spike", percent), "correct_sign_rate": ("Right sign", percent)}
    divergence_columns = {
        "side": ("Side", text),
        "by": ("By", text),
        "largest_spikes": ("Largest spikes", three),
    }
    divergence_columns |= {"all_spikes": ("All spikes", three), "all_hours": ("All hours", three)}
    blocks += [
        Block("What the trades met, on test", table=table(tables["trade_quality"], trade_columns)),
        Block(
            "Jensen-Shannon divergence from the signals",
            "0 where two distributions agree, and at most 0.693.",
            table(tables["timing_divergence"], divergence_columns),
        ),
    ]
    kind = backtest.study.classifier.replace("_", " ") if backtest.estimator is None else "custom"
    introduction = (
        f"The paper's method has one {kind} classifier per zone and side. Its scores rank hours; they are not "
        "probabilities. Cutoffs are chosen on validation, so the validation figures flatter them."
    )
    return Section("spikes", "Spike forecasts", blocks, introduction)
