"""ISO New England's reports, and the routes to them."""

from dart_assets.sources.assemble.awards.statement import AwardLayout
from dart_assets.sources.assemble.collector import Quirks
from dart_assets.sources.isone import awards, bids, gridstatus, reports, routes, row_marks
from dart_assets.sources.operator import Operator

OPERATOR = Operator(
    reports=(*reports.REPORTS, *bids.REPORTS),
    quirks=Quirks(prepare=row_marks.data_rows_only),
    accounts=(routes.ACCOUNT,),
    routes=routes.ROUTES,
    gridstatus_routes=gridstatus.ROUTES,
    renewables=gridstatus.RENEWABLES,
    frames=gridstatus.FRAMES,
    mb_per_day=routes.MB_PER_DAY,
    awards=AwardLayout(awards.NAME, awards.is_awards, awards.read),
)
