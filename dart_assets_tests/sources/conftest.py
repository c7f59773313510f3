from datetime import timedelta

import pytest

from dart_assets.markets import get_market
from dart_assets.sources.ingest import read_paths
from dart_assets_tests.support import cases


def around(iso, day):
    return cases.simulated(iso, day - timedelta(2), day + timedelta(3))


def csv(header, *rows):
    return "".join(",".join(map(str, row)) + "\n" for row in (header.split(","), *rows))


def figures(frame, zone=None):
    """A table's prices or load by their hour in UTC, as in {"01-10 06": 21.5}."""
    frame = frame if zone is None else frame[frame["zone"] == zone]
    assert frame["zone"].nunique() == 1
    values = frame["lmp" if "lmp" in frame else "load_mw"]
    return dict(zip(frame[cases.TIME].dt.strftime("%m-%d %H"), values, strict=True))


@pytest.fixture
def read(tmp_path_factory):
    """Reads files given as names and contents, and returns the tables; `read.intake` is the last record."""

    def reader(files, iso="nyiso", layout=None, raw=None, timezone=None):
        folder = tmp_path_factory.mktemp("files")
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        if layout is not None:
            text = layout
            layout = tmp_path_factory.mktemp("layout") / "mine.toml"
            layout.write_text(text)
        market = get_market(iso) if isinstance(iso, str) else iso
        tables, reader.intake = read_paths(market, [folder], layout=layout, raw=raw, timezone=timezone)
        return tables

    return reader
