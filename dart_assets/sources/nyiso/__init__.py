"""NYISO's reports, and the routes to them."""

from dart_assets.sources.assemble.awards.statement import AwardLayout
from dart_assets.sources.nyiso import awards, bids, gridstatus, reports, routes
from dart_assets.sources.operator import Operator

OPERATOR = Operator(
    reports=(*gridstatus.REPORTS, *reports.REPORTS, *bids.REPORTS),
    names_forecasts_by_vintage=True,
    routes=routes.ROUTES,
    gridstatus_routes=gridstatus.ROUTES,
    renewables=gridstatus.RENEWABLES,
    frames=gridstatus.FRAMES,
    mb_per_day=routes.MB_PER_DAY,
    awards=AwardLayout(awards.NAME, awards.is_awards, awards.read),
)
