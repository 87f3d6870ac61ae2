"""CPUE standardisation from Python, with R's mgcv and a native engine that check each other.

The names in ``__all__`` and in ``rbridge.plots`` are public. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rbridge import migration
from rbridge.core.errors import (
    EngineError,
    FitError,
    InputError,
    RBridgeError,
    RBridgeWarning,
    UnsupportedError,
)
from rbridge.core.version import __version__ as __version__

if TYPE_CHECKING:
    from rbridge.classical.depletion import depletion
    from rbridge.classical.fishing_power import fishing_power
    from rbridge.classical.nominal import cpue_glm, nominal_cpue
    from rbridge.core.saving import load, save
    from rbridge.counts.model import Bayes
    from rbridge.engines import bam, gam, glm, rtweedie
    from rbridge.estimator import GAMRegressor
    from rbridge.fidelity.compare import compare_engines
    from rbridge.index.compare import compare_indices
    from rbridge.index.diagnostics.species import diagnose
    from rbridge.index.result import Standardization
    from rbridge.index.standardize import standardize
    from rbridge.logbook.covariates import grid_cell, moon_phase, start_time_bin
    from rbridge.logbook.logbook import Logbook
    from rbridge.logbook.reading.read import read_logbook
    from rbridge.model.anova import anova
    from rbridge.model.family import Family
    from rbridge.model.fit import Fit
    from rbridge.r.imported import read_rds
    from rbridge.report.standardize import write_report
    from rbridge.studies.fishery.scenario import Scenario
    from rbridge.studies.fishery.simulate import simulate
    from rbridge.studies.runner.run import run_study

__all__ = [
    "Bayes",
    "EngineError",
    "Family",
    "Fit",
    "FitError",
    "GAMRegressor",
    "InputError",
    "Logbook",
    "RBridgeError",
    "RBridgeWarning",
    "Scenario",
    "Standardization",
    "UnsupportedError",
    "anova",
    "bam",
    "compare_engines",
    "compare_indices",
    "cpue_glm",
    "depletion",
    "diagnose",
    "fishing_power",
    "gam",
    "glm",
    "grid_cell",
    "load",
    "moon_phase",
    "nominal_cpue",
    "read_logbook",
    "read_rds",
    "rtweedie",
    "run_study",
    "save",
    "simulate",
    "standardize",
    "start_time_bin",
    "write_report",
]

# Loaded on first use, so that `import rbridge` starts no R and compiles nothing.
_HOMES = {
    "core.saving": ("load", "save"),
    "core.stored": ("_restore",),
    "classical.nominal": ("cpue_glm", "nominal_cpue"),
    "logbook.covariates": ("grid_cell", "moon_phase", "start_time_bin"),
    "classical.depletion": ("depletion",),
    "index.diagnostics.species": ("diagnose",),
    "classical.fishing_power": ("fishing_power",),
    "logbook.logbook": ("Logbook",),
    "logbook.reading.read": ("read_logbook",),
    "index.compare": ("compare_indices",),
    "index.result": ("Standardization",),
    "index.standardize": ("standardize",),
    "estimator": ("GAMRegressor",),
    "model.anova": ("anova",),
    "r.imported": ("read_rds",),
    "engines": ("bam", "gam", "glm", "rtweedie"),
    "fidelity.compare": ("compare_engines",),
    "counts.model": ("Bayes",),
    "model.family": ("Family",),
    "model.fit": ("Fit",),
    "report.standardize": ("write_report",),
    "studies.runner.run": ("run_study",),
    "studies.fishery.scenario": ("Scenario",),
    "studies.fishery.simulate": ("simulate",),
}

migration.install()


def __getattr__(name: str) -> object:
    if name == "plots":
        return import_module("rbridge.plots")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rbridge.{module}"), name)
    raise AttributeError(f"module 'rbridge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plots"]
