"""Markets of a user's own, and the layouts that refusals suggest."""

import pytest

from dart_assets import load_study
from dart_assets.errors import InputError

HOURS_ACROSS = ",".join(f"HE {hour}" for hour in range(1, 25))


def own(iso, timezone, *zones):
    market = {"timezone": timezone, "gate": "10:00", "zones": list(zones)}
    return load_study("nyiso", iso=iso, market=market, fee_per_mwh=0.4).market


MISO = own("miso", "America/New_York", "INDIANA.HUB")
SPP = own("spp", "America/Chicago", "SPPNORTH_HUB")
CAISO = own("caiso", "America/Los_Angeles", "TH_NP15_GEN-APND", "TH_SP15_GEN-APND", "PALOVRDE_5_N101")


def suggested(read, given, iso, *chosen):
    """The layout that the refusal offers, with the # taken off the lines that start with one of these."""
    with pytest.raises(InputError) as refusal:
        read(given, iso)
    lines = [line.strip() for line in str(refusal.value).partition("--layout:")[2].splitlines()]
    assert all(any(line.startswith(f"# {start}") for line in lines) for start in chosen), lines
    return "\n".join(line[2:] if line[2:].startswith(chosen) else line for line in lines)
