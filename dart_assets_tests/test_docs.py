import re
import runpy
from pathlib import Path

import typer

import dart_assets
from dart_assets.cli.commands import app
from dart_assets.study import KEYS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), ROOT / "CHANGELOG.md"]


def test_the_example_studies_load():
    studies = {path.stem: dart_assets.load_study(path) for path in (ROOT / "examples/studies").glob("*.toml")}
    assert (studies["demo"].iso, studies["caiso"].market.timezone) == ("nyiso", "America/Los_Angeles")


def test_the_data_dictionary_is_current(capsys):
    runpy.run_path(str(ROOT / "docs/data_dictionary.py"))
    assert capsys.readouterr().out == (ROOT / "docs/data-dictionary.md").read_text("utf-8")


def undocumented(manual):
    """Each name must stand whole and as code, and each study key must have a row of a table."""
    commands = typer.main.get_command(app).commands
    options = (option for command in commands.values() for option in command.params)
    flags = {flag for option in options for flag in option.secondary_opts or option.opts if flag.startswith("--")}
    source = "".join(path.read_text("utf-8") for path in (ROOT / "dart_assets").rglob("*.py"))
    variables = re.findall(r'"((?:DART|ISONE|ERCOT)_[A-Z_]+)"', source)
    code = " ".join(re.findall(r"```.*?```|`[^`\n]+`", manual, re.DOTALL))
    names = {*(f"dart-assets {name}" for name in commands), *flags, *dart_assets.__all__, *variables}
    keys = {key for key in KEYS if not re.search(rf"(?m)^\| [^|]*`{key}`", manual)}
    return keys | {name for name in names if not re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", code)}


def test_the_whole_public_surface_is_documented():
    manual = "".join(page.read_text("utf-8") for page in PAGES if page.name != "CHANGELOG.md")
    assert undocumented(manual) == set()
    assert undocumented(manual.replace("--out", "--output").replace("k_z_floor", "")) == {"--out", "k_z_floor"}


def test_links_lead_somewhere():
    for page in PAGES:
        for target, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text("utf-8"))
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
