"""Coefficients printed in Hubert, Lolas and Sircar, "Trading Electrons" (arXiv 2601.05085), by ISO."""

# (k_buy, k_sell) in $/MWh per 1,000 MW, from the ten dearest hours of 2015-19.
ENERGY_IMPACT = {
    "nyiso": {
        ("winter", "peak"): (23.21, 114.89),
        ("winter", "off_peak"): (17.03, 92.15),
        ("summer", "peak"): (34.64, 45.82),
        ("summer", "off_peak"): (8.05, 19.73),
        ("shoulder", "peak"): (10.48, 28.37),
        ("shoulder", "off_peak"): (1.74, 17.96),
    }
}

# k_z in $/MWh per MW.
ZONAL_IMPACT = {
    "nyiso": {
        "CAPITL": 0.085,
        "CENTRL": 0.065,
        "DUNWOD": 0.169,
        "GENESE": 0.103,
        "HUDVL": 0.105,
        "LONGIL": 0.050,
        "MHKVL": 0.129,
        "MILLWD": 0.357,
        "NORTH": 0.210,
        "NYC": 0.020,
        "WEST": 0.067,
    }
}

# The paper scales every k_z from Long Island's.
ANCHOR_ZONE = "LONGIL"
ANCHOR_K_Z = 0.050
# Long Island's mean load over 2015-21, for studies that do not hold it.
ANCHOR_LOAD_MW = 2390.0
