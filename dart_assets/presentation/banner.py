"""A report's "out of date" banner, which is shown and hidden in the finished page. Nothing heavy is imported here."""

import html
import re
from collections.abc import Sequence

CURRENT_REPORT = '<body data-state="current">'
STALE_REPORT = '<body data-state="stale">'
INPUT_CHANGED = "An input has changed since this report was made. Run the study again."
_OPENING = re.compile(r'<body data-state="\w+">\s*<p class="stale" role="alert">[^<]*</p>')


def opening(causes: Sequence[str]) -> str:
    """The page's opening tag and its banner. Without a cause the banner is hidden."""
    text = html.escape(" ".join(["Out of date.", *causes])) if causes else ""
    return f'{STALE_REPORT if causes else CURRENT_REPORT}\n<p class="stale" role="alert">{text}</p>'


def with_banner(page: str, causes: Sequence[str]) -> str:
    return _OPENING.sub(lambda _: opening(causes), page, count=1)
