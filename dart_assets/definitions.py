"""What Dagster loads: the definitions for the warehouse that DART_WAREHOUSE names."""

from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.warehouse.store import Warehouse

defs = build_definitions(WarehouseResource.of(Warehouse.at()))
