"""HTML pages from Jinja templates. Every value is escaped, and a page holds Plotly and needs no network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from dart_assets.presentation.blocks import Section
from dart_assets.presentation.palette import PALETTE
from dart_assets.version import __version__


@dataclass(frozen=True)
class Page:
    """A page of sections, under a headline."""

    title: str
    headline: str
    lead: str
    sections: Sequence[Section]
    badges: Sequence[str] = ()
    """Warnings that stand in the header and beside every table and chart, such as `simulated`."""
    alerts: Sequence[str] = ()
    notes: Sequence[str] = ()
    links: Mapping[str, str] = field(default_factory=dict)
    """Files beside the page's own, by the words that lead to them."""

    def html(self) -> str:
        return render("presentation/page.html", page=self)


def badges(simulated: bool, look_ahead: bool = False) -> list[str]:
    return [badge for badge, applies in (("simulated", simulated), ("look-ahead", look_ahead)) if applies]


def render(template: str, **values: Any) -> str:
    """A page's HTML. `template` is a path inside the package."""
    return _environment().get_template(template).render(plotly=get_plotlyjs, version=__version__, **values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda path: files("dart_assets").joinpath(path).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals["palette"] = PALETTE
    return environment
