"""ERCOT's reports, and the routes to them."""

from dart_assets.sources.assemble.awards.statement import AwardLayout
from dart_assets.sources.ercot import awards, correction_routes, curves, documents, gridstatus, reports, routes
from dart_assets.sources.ercot.reports import QUIRKS
from dart_assets.sources.operator import Operator

OPERATOR = Operator(
    reports=(*gridstatus.REPORTS, *reports.REPORTS, *curves.REPORTS),
    accounts=(documents.ACCOUNT,),
    quirks=QUIRKS,
    keep_corrections=correction_routes.keep_corrections,
    corrected_days=correction_routes.corrected_days,
    routes=routes.ROUTES,
    gridstatus_routes=gridstatus.ROUTES,
    renewables=gridstatus.RENEWABLES,
    frames=gridstatus.FRAMES,
    mb_per_day=routes.MB_PER_DAY,
    awards=AwardLayout(awards.NAME, awards.is_awards, awards.read),
)
