"""PJM's reports. They are downloaded through gridstatus alone."""

from dart_assets.sources.operator import Operator
from dart_assets.sources.pjm import gridstatus, reports

OPERATOR = Operator(
    reports=(*reports.REPORTS, gridstatus.PRICES),
    gridstatus_routes=gridstatus.ROUTES,
    renewables=gridstatus.RENEWABLES,
    mb_per_day=gridstatus.MB_PER_DAY,
    accounts=(gridstatus.ACCOUNT,),
    corrected_days=gridstatus.revised_days,
)
