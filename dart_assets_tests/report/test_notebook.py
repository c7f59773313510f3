import json
from datetime import date
from pathlib import Path

import plotly.graph_objects as go
import pytest

from dart_assets.markets import NYISO
from dart_assets.sources.simulator import simulate
from dart_assets.warehouse.writes import store_market_rows

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.system
def test_the_notebook_runs_and_its_driver_pays_only_when_published_in_time(warehouse, monkeypatch):
    # The demo's market, for only the days that the notebook reads.
    tables = simulate(NYISO, date(2023, 6, 25), date(2024, 4, 30))
    del tables["bid_stacks"]
    store_market_rows(warehouse.demo, NYISO, tables, simulated=True)
    shown = []
    names = {}
    monkeypatch.setenv("DART_WAREHOUSE", str(warehouse.root))
    monkeypatch.setattr(go.Figure, "show", lambda figure: shown.append(figure.layout.title.text))
    monkeypatch.chdir(EXAMPLES)

    for cell in json.loads((EXAMPLES / "notebook.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == []
            exec("".join(cell["source"]), names)

    assert len(shown) == 2 and all("simulated" in title for title in shown)
    own = names["own"].summary["strategies"]["mine"]["pnl"]
    early = names["early"].summary["strategies"]["mine"]["pnl"]
    late = names["late"].summary["strategies"]["mine"]["pnl"]
    assert early > 1.2 * own > 0
    assert late == pytest.approx(own, rel=0.05)
    assert (
        names["early"].summary["simulated"] and names["early"].diagnostics["driver_effects"]["skill_added"].item() > 0
    )
