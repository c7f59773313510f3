"""The `capacity` command."""

from collections.abc import Sequence
from pathlib import Path

from dart_assets.cli.console import errors, output, print_json, print_page_table, show_progress
from dart_assets.cli.research import check_out_folder, load_for, marks
from dart_assets.files import write_atomically
from dart_assets.report.capacity import capacity_table, headline, render_capacity
from dart_assets.research.capacity import capacity
from dart_assets.study import Study
from dart_assets.trading.issue import plain_records
from dart_assets.warehouse.store import Warehouse

_ABOUT = ("iso", "study_id", "test", "simulated", "look_ahead")


def show_capacity(
    study: Study, paths: Sequence[Path], layout: Path | None, warehouse: Warehouse, as_json: bool, out: Path | None
) -> None:
    check_out_folder(out)
    with show_progress() as progress:
        found = capacity(load_for(study, paths, layout, warehouse, progress), study, progress)
    summary = found.summary
    if as_json:
        facts = {key: summary[key] for key in _ABOUT} | {"strategy": found.strategy}
        print_json(facts | {"scales": plain_records(found.scales), "verdict": found.verdict, "notes": found.notes})
    else:
        output.print(f"\n{headline(found)}{marks(summary['simulated'], summary['look_ahead'])}\n", style="bold")
        print_page_table(capacity_table(found))
        output.print("\n".join(["", found.verdict, *found.notes]))
    if out:
        rows = found.scales.round(4).assign(simulated=summary["simulated"], look_ahead=summary["look_ahead"])
        write_atomically(out / "capacity.csv", rows.to_csv(index=False, lineterminator="\n").encode())
        write_atomically(out / "capacity.html", render_capacity(found).encode())
        (errors if as_json else output).print(f"Page: {out / 'capacity.html'}")
    elif not as_json:
        output.print("For the chart, add --out DIR.")
