"""ERCOT's reports, and the routes to them."""

from dart_assets.sources.awards.statement import AwardLayout
from dart_assets.sources.operator import Operator
from dart_assets.sources.operators.ercot import awards, corrections, curves, documents, gridstatus, reports, routes

OPERATOR = Operator(
    reports=(*gridstatus.REPORTS, *reports.REPORTS, *curves.REPORTS),
    accounts=(documents.ACCOUNT,),
    settling_rows=reports.without_weighted_zones,
    keep_corrections=corrections.keep_corrections,
    corrected_days=corrections.corrected_days,
    routes=routes.ROUTES,
    gridstatus_routes=gridstatus.ROUTES,
    frames=gridstatus.FRAMES,
    mb_per_day=routes.MB_PER_DAY,
    awards=AwardLayout(awards.NAME, awards.is_awards, awards.read),
)
