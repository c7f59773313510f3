import numpy as np
import pandas as pd
import pytest

from dart_assets import schemas
from dart_assets.market_data import merge
from dart_assets_tests.support import cases

HOUR = pd.Timestamp("2024-01-01T05:00Z")


def table(name, **columns):
    return schemas.conform(name, pd.DataFrame(columns).assign(interval_start_utc=HOUR))


def test_new_rows_add_and_correct_and_erase_nothing():
    held = table("real_time_prices", zone=["NYC", "WEST", "NORTH"], lmp=[10.0, 20.0, 30.0], status="final")
    merged = merge(
        "real_time_prices",
        held,
        table("real_time_prices", zone=["NYC", "WEST", "CAPITL"], lmp=[10.004, 21.0, 5.0], status="final"),
    )
    assert dict(merged.frame[["zone", "lmp"]].values) == {"NYC": 10, "WEST": 21, "NORTH": 30, "CAPITL": 5}
    assert (merged.added, merged.changed) == (1, 1)


def test_a_preliminary_price_never_replaces_a_final_one():
    final, early = (
        table("real_time_prices", zone=["ME"], lmp=[lmp], status=s) for lmp, s in ((1.0, "final"), (2.0, "preliminary"))
    )
    assert merge("real_time_prices", final, early).frame["lmp"].tolist() == [1]
    assert merge("real_time_prices", early, final).frame["lmp"].tolist() == [1]


@pytest.mark.parametrize(
    ("arrivals", "lmp", "preliminary_lmp"),
    [
        ([(2, "preliminary"), (1, "final")], 1, 2),
        ([(1, "final"), (2, "preliminary")], 1, 2),
        ([(2, "preliminary"), (1, "final"), (3, "final")], 3, 2),
        # A file that was wrong can be loaded again, whichever price it held.
        ([(200, "preliminary"), (1, "final"), (2, "preliminary")], 1, 2),
        ([(100, "final"), (1, "final")], 1, np.nan),
    ],
)
def test_the_preliminary_price_is_kept_beside_the_final_one(arrivals, lmp, preliminary_lmp):
    stored = schemas.empty("real_time_prices")
    for price, status in arrivals:
        incoming = table("real_time_prices", zone=["ME"], lmp=[price], status=status)
        merged = merge("real_time_prices", stored, incoming)
        stored = merged.frame
        assert len(merged.touched) == 1 and merge("real_time_prices", stored, incoming).touched.empty
    np.testing.assert_equal(stored[["lmp", "preliminary_lmp"]].to_numpy(), [[lmp, preliminary_lmp]])


def test_the_same_price_without_components_keeps_those_held():
    full, bare = (table("day_ahead_prices", zone=["NYC"], lmp=[9.0], loss=x, congestion=x) for x in (1.0, np.nan))
    for held, incoming in ((full, bare), (bare, full)):
        assert merge("day_ahead_prices", held, incoming).frame["loss"].tolist() == [1]


def test_one_zones_correction_does_not_clash_with_the_others():
    held = table("day_ahead_prices", zone=["NYC", "WEST", "NORTH"], lmp=10.0, loss=0.0, congestion=0.0)
    merged = merge("day_ahead_prices", held, held[:1].assign(lmp=12.0)).frame
    assert schemas.validate("day_ahead_prices", merged).dropna()["lmp"].tolist() == [10, 10]
    assert merged["lmp"].max() == 12


def test_a_curve_is_replaced_whole_and_leaves_the_other_side():
    held = table("bid_stacks", side=["supply", "supply", "demand"], price=[1.0, 2.0, 9.0], mw=5.0, status="final")
    newer = table("bid_stacks", side=["supply"], price=[1.0], mw=5.0, status="final")
    assert sorted(merge("bid_stacks", held, newer).frame["price"]) == [1, 9]
    assert merge("bid_stacks", held, held).touched.empty
    assert merge("bid_stacks", held, schemas.conform("bid_stacks", newer.assign(status="partial"))).touched.empty


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.assign(interval_start_utc=f[cases.TIME].dt.tz_localize(None)), "naive timestamps"),
        (
            lambda f: f.assign(interval_start_utc=f[cases.TIME] + pd.Timedelta(minutes=5)),
            "not the start of an hour",
        ),
        (lambda f: pd.concat([f, f.iloc[[30]]]), "same key twice.*zone="),
        (lambda f: f.assign(lmp=f["lmp"].mask(f.index == 7)), "not_nullable.*lmp=nan"),
        (lambda f: f.assign(congestion=-f["congestion"]), "sign reversed"),
        (lambda f: f.drop(columns="lmp"), "lacks the column lmp"),
    ],
)
def test_the_schema_names_what_is_wrong(spoil, message):
    with pytest.raises(schemas.SchemaError, match=message):
        schemas.validate("day_ahead_prices", spoil(cases.simulated()["day_ahead_prices"]))
