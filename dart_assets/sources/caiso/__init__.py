"""CAISO's reports. They are downloaded through gridstatus alone, and its exports are read by shipped layouts."""

from dart_assets.sources.caiso import gridstatus
from dart_assets.sources.operator import Operator

OPERATOR = Operator(
    reports=(),
    gridstatus_routes=gridstatus.ROUTES,
    renewables=gridstatus.RENEWABLES,
    frames=gridstatus.FRAMES,
    mb_per_day=gridstatus.MB_PER_DAY,
)
