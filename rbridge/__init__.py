"""CPUE standardisation from Python, with R's mgcv and a native engine that check each other.

The names in ``__all__`` and in ``rbridge.plots`` are public. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rbridge.errors import (
    EngineError,
    FitError,
    InputError,
    RBridgeError,
    RBridgeWarning,
    UnsupportedError,
)

if TYPE_CHECKING:
    from rbridge.cpue.classical import cpue_glm, nominal_cpue
    from rbridge.cpue.covariates import grid_cell, moon_phase, start_time_bin
    from rbridge.cpue.depletion import depletion
    from rbridge.cpue.diagnostics.species import diagnose
    from rbridge.cpue.fishing_power import fishing_power
    from rbridge.cpue.logbook import Logbook
    from rbridge.cpue.reading.read import read_logbook
    from rbridge.cpue.result import Standardization
    from rbridge.cpue.standardize import standardize
    from rbridge.engines import bam, gam, glm, rtweedie
    from rbridge.fidelity.compare import compare_engines
    from rbridge.model.counts import Bayes
    from rbridge.model.family import Family
    from rbridge.model.fit import Fit
    from rbridge.report.standardize import write_report
    from rbridge.studies.run import run_study
    from rbridge.studies.scenario import Scenario
    from rbridge.studies.simulate import simulate

__version__ = "0.1.0"

__all__ = [
    "Bayes",
    "EngineError",
    "Family",
    "Fit",
    "FitError",
    "InputError",
    "Logbook",
    "RBridgeError",
    "RBridgeWarning",
    "Scenario",
    "Standardization",
    "UnsupportedError",
    "bam",
    "compare_engines",
    "cpue_glm",
    "depletion",
    "diagnose",
    "fishing_power",
    "gam",
    "glm",
    "grid_cell",
    "moon_phase",
    "nominal_cpue",
    "read_logbook",
    "rtweedie",
    "run_study",
    "simulate",
    "standardize",
    "start_time_bin",
    "write_report",
]

# Loaded on first use, so that `import rbridge` starts no R and compiles nothing.
_HOMES = {
    "cpue.classical": ("cpue_glm", "nominal_cpue"),
    "cpue.covariates": ("grid_cell", "moon_phase", "start_time_bin"),
    "cpue.depletion": ("depletion",),
    "cpue.diagnostics.species": ("diagnose",),
    "cpue.fishing_power": ("fishing_power",),
    "cpue.logbook": ("Logbook",),
    "cpue.reading.read": ("read_logbook",),
    "cpue.result": ("Standardization",),
    "cpue.standardize": ("standardize",),
    "engines": ("bam", "gam", "glm", "rtweedie"),
    "fidelity.compare": ("compare_engines",),
    "model.counts": ("Bayes",),
    "model.family": ("Family",),
    "model.fit": ("Fit",),
    "report.standardize": ("write_report",),
    "studies.run": ("run_study",),
    "studies.scenario": ("Scenario",),
    "studies.simulate": ("simulate",),
}


def __getattr__(name: str) -> object:
    if name == "plots":
        return import_module("rbridge.plots")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rbridge.{module}"), name)
    raise AttributeError(f"module 'rbridge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plots"]
