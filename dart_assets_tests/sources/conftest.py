from datetime import timedelta

import pytest

from dart_assets.markets import get_market
from dart_assets.sources.intake import read_paths
from dart_assets_tests.support import cases


def around(iso, day):
    return cases.simulated(iso, day - timedelta(2), day + timedelta(3))


@pytest.fixture
def read(tmp_path_factory):
    """Reads files given as names and contents, and returns the tables; `read.intake` is the last record."""

    def reader(files, iso="nyiso"):
        folder = tmp_path_factory.mktemp("files")
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        tables, reader.intake = read_paths(get_market(iso), [folder])
        return tables

    return reader
