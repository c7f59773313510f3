"""A length of time as a study writes it: "12h", "55m" or "1h30m"."""

import re
from datetime import timedelta
from typing import Any

_NUMBER = r"(\d{1,5}(?:\.\d{1,5})?)"
_DURATION = re.compile(rf"(?:{_NUMBER}(?:h|hrs?|hours?))?(?:{_NUMBER}(?:m|mins?|minutes?))?")


def as_duration(text: Any) -> timedelta:
    """A whole number of minutes, above zero. A bare number or a time of day is refused, as it could mean either."""
    found = _DURATION.fullmatch("".join(str(text).lower().split()))
    minutes = round(60 * float(found[1] or 0) + float(found[2] or 0), 6) if found else 0
    if minutes < 1 or minutes % 1:
        raise ValueError(f'give hours or whole minutes before the gate, such as "12h" or "1h30m", not {str(text)!r}')
    return timedelta(minutes=minutes)


def as_text(duration: timedelta) -> str:
    hours, minutes = divmod(duration // timedelta(minutes=1), 60)
    return (f"{hours}h" if hours else "") + (f"{minutes}m" if minutes else "")
