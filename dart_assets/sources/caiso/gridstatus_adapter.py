"""A script that the process of gridstatus runs. It imports nothing of this package."""

import io
import re
import zipfile
from typing import Any

_NO_DATA = b"1000"


def adapt(client: Any) -> None:
    """The library sleeps after each request, even the last. We keep that pause before the next one instead."""
    get = client._get_oasis
    client._get_oasis = lambda **arguments: get(**arguments | {"sleep": 0})


def has_rows(answer: bytes) -> bool:
    """OASIS reports its errors as a zipped document, with HTTP 200. The library takes them all for "no data"."""
    with zipfile.ZipFile(io.BytesIO(answer)) as archive:
        documents = [archive.read(name) for name in archive.namelist() if not name.endswith(".csv")]
    if not documents:
        return True
    code = re.search(rb"ERR_CODE>(\d+)<", documents[0])
    if not code or code[1] != _NO_DATA:
        raise ValueError(f"OASIS error {code[1].decode() if code else 'without a code'}")
    return False
