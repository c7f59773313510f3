"""A loopback server that stands in for the operators. Each site offers only what is published by its `now`."""

from dart_assets_tests.support.mirror.caiso import CaisoSite
from dart_assets_tests.support.mirror.ercot import ErcotSite
from dart_assets_tests.support.mirror.isone import IsoneSite
from dart_assets_tests.support.mirror.nyiso import NyisoSite
from dart_assets_tests.support.mirror.pjm import PjmSite
from dart_assets_tests.support.mirror.server import PASSWORD, Mirror, hang

__all__ = ["PASSWORD", "CaisoSite", "ErcotSite", "IsoneSite", "Mirror", "NyisoSite", "PjmSite", "hang"]
