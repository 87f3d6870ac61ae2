"""The figures that the course prints. cpue.csv is its example of 68 catch rates."""

from importlib.resources import files

import pandas as pd

YEARS = (2001, 2002, 2003, 2004, 2005, 2006)
STOCK = (10000, 12000, 14000, 16000, 16000, 16000)
CATCHABILITY = {"1": 0.00015, "2": 0.00045}
EFFORT = {"1": (400, 370, 340, 310, 280, 250), "2": (100, 130, 160, 190, 220, 250)}
CATCH = {"1": (600, 666, 714, 744, 672, 600), "2": (450, 702, 1008, 1368, 1584, 1800)}
CPUE = {"1": (1.50, 1.80, 2.10, 2.40, 2.40, 2.40), "2": (4.50, 5.40, 6.30, 7.20, 7.20, 7.20)}
COMBINED = {
    "effort": (500,) * 6,
    "catch": (1050, 1368, 1722, 2112, 2256, 2400),
    "cpue": (2.10, 2.74, 3.44, 4.22, 4.51, 4.80),
}
YEAR_EFFECTS = (1.00, 1.20, 1.40, 1.60, 1.60, 1.60)
EFFICIENCY = 3.00
# Fleet 1's row is also the logs of the year effects, and fleet 2's first value that of 3.
PREDICTED_LOG = {
    "1": (0.00, 0.18, 0.34, 0.47, 0.47, 0.47),
    "2": (1.10, 1.28, 1.44, 1.57, 1.57, 1.57),
}

# From the documentation of R's FSA package, for Omand's (1951) smallmouth bass. As text, since
# the digits printed give the rounding.
BASS = {
    ("leslie", False): {
        "N0": "1060.296",
        "SE of N0": "169.2676",
        "lower limit of N0": "669.9638",
        "upper limit of N0": "1450.627",
        "q": "0.01484403",
        "SE of q": "0.003520491",
    },
    ("leslie", True): {
        "N0": "1077.571",
        "SE of N0": "177.8035",
        "q": "0.01525078",
        "SE of q": "0.003911632",
    },
    ("delury", False): {
        "N0": "1098.503",
        "SE of N0": "191.6049",
        "lower limit of N0": "656.6616",
        "upper limit of N0": "1540.345",
        "q": "0.01319375",
        "SE of q": "0.003585777",
    },
}


def two_fleets() -> pd.DataFrame:
    """The two-fleet table, with a row for each fleet and year."""
    fleets = [
        pd.DataFrame({"year": YEARS, "fleet": name, "effort": EFFORT[name], "catch": CATCH[name]})
        for name in CATCH
    ]
    return pd.concat(fleets, ignore_index=True)


def stored(name: str) -> pd.DataFrame:
    """One of this package's CSV files."""
    with (files("rbridge.studies.course") / f"{name}.csv").open() as file:
        return pd.read_csv(file)
