import re
import runpy
import sys
from pathlib import Path

import typer

import dart_assets
from dart_assets.cli.commands import app
from dart_assets.cli.pipeline import DEMO_STUDY
from dart_assets.study import Study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def test_the_notebook_example_runs(finished, study_file, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["notebook.py", str(finished.root), str(study_file)])
    results = runpy.run_path(str(ROOT / "examples/notebook.py"))["results"]
    assert "discriminant: $" in capsys.readouterr().out
    assert results["logistic"].summary["validation_auc"] != results["discriminant"].summary["validation_auc"]


def test_the_example_studies_load():
    studies = {path.stem: dart_assets.load_study(path) for path in (ROOT / "examples/studies").glob("*.toml")}
    assert studies["demo"].id == Study(**DEMO_STUDY).id


def test_the_data_dictionary_is_current(capsys):
    runpy.run_path(str(ROOT / "docs/data_dictionary.py"))
    assert capsys.readouterr().out == (ROOT / "docs/data-dictionary.md").read_text("utf-8")


def test_the_whole_public_surface_is_documented():
    commands = typer.main.get_command(app).commands
    flags = {
        flag
        for command in commands.values()
        for option in command.params
        for flag in option.opts
        if flag.startswith("--")
    }
    source = "".join(path.read_text("utf-8") for path in (ROOT / "dart_assets").rglob("*.py"))
    names = [f"dart-assets {name}" for name in commands] + [
        f"`{name}" for name in (*Study.model_fields, *dart_assets.__all__)
    ]
    names += [flag.removeprefix("--") for flag in flags] + re.findall(r'"((?:DART|ISONE|ERCOT)_[A-Z_]+)"', source)
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in names if name not in manual] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8"))
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
