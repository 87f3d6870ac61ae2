"""Prints pip constraints that hold each dependency at its lower bound."""

import sys
import tomllib
from pathlib import Path

# The first releases with wheels for Python 3.13.
FOR_3_13 = {
    "matplotlib": "3.9.2",
    "numba": "0.61.0",
    "numpy": "2.1.0",
    "pandas": "2.2.3",
    "pyarrow": "18.0.0",
    "pyproj": "3.7.0",
    "scikit-learn": "1.5.2",
    "scipy": "1.14.1",
}

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
bounds = dict(requirement.split(">=") for requirement in project["dependencies"])
for name, version in (bounds | (FOR_3_13 if sys.version_info >= (3, 13) else {})).items():
    print(f"{name}=={version}")
