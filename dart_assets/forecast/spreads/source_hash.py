"""A hash of the code behind a user's forecaster."""

import ast
import hashlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from dart_assets.forecast.spreads.own import import_regressor
from dart_assets.study.user_code import is_users_file


def source_hash(name: str, source: str) -> str:
    """A hash of the module that "module:attribute" names, and of every module of the user's own that it imports."""
    import_regressor(name, source)
    texts: dict[str, bytes] = {}
    waiting = [sys.modules[source.partition(":")[0]]]
    while waiting:
        module = waiting.pop()
        if module.__name__ in texts or not getattr(module, "__file__", None):
            continue
        texts[module.__name__] = text = Path(str(module.__file__)).read_bytes().replace(b"\r\n", b"\n")
        if is_users_file(str(module.__file__)):
            waiting += _own_imports(module, text)
    return hashlib.sha256(b"".join(text for _, text in sorted(texts.items()))).hexdigest()[:12]


def _own_imports(module: ModuleType, text: bytes) -> Iterator[ModuleType]:
    names = []
    # The file may have been broken since it was imported. Its own hash shows that change.
    with suppress(SyntaxError, ImportError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                parent = importlib.util.resolve_name("." * node.level + (node.module or ""), module.__package__)
                names += [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
    for name in names:
        imported = sys.modules.get(name)
        is_ours = name.partition(".")[0] == "dart_assets"
        if imported and not is_ours and is_users_file(getattr(imported, "__file__", None) or ""):
            yield imported
