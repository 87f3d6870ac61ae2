"""Opens pickles of format 1, which name classes by the modules that held them then.

An import hook answers for those modules. Nothing else in the package knows the old names.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Each module of format 1 whose classes a result held, and the module that has them now.
_MOVED = {
    "cpue.classical": "classical.nominal",
    "cpue.counts.criteria": "counts.criteria",
    "cpue.counts.predictive": "counts.predictive",
    "cpue.counts.result": "counts.result",
    "cpue.depletion": "classical.depletion",
    "cpue.diagnostics.alternatives": "index.diagnostics.alternatives",
    "cpue.diagnostics.effects": "index.diagnostics.effects",
    "cpue.diagnostics.residuals": "index.diagnostics.residuals",
    "cpue.diagnostics.species": "index.diagnostics.species",
    "cpue.fishing_power": "classical.fishing_power",
    "cpue.logbook": "logbook.logbook",
    "cpue.options": "index.options",
    "cpue.pca": "targeting.pca",
    "cpue.reading.derived": "logbook.reading.derived",
    "cpue.reading.grid": "logbook.reading.grid",
    "cpue.reading.options": "logbook.reading.options",
    "cpue.reading.remarks": "logbook.reading.remarks",
    "cpue.reading.table": "logbook.reading.table",
    "cpue.reading.trips": "logbook.reading.trips",
    "cpue.result": "index.result",
    "cpue.targeting": "targeting.method",
    "cpue.terms": "index.terms",
    "errors": "core.errors",
    "fidelity.quantity": "model.quantity",
    "model.count_design": "counts.design",
    "model.count_results": "counts.estimates",
    "model.count_terms": "counts.terms",
    "model.counts": "counts.model",
    "model.expression": "model.formula.expression",
    "native.backend": "native.inference.backend",
    "native.cubic": "native.smooths.cubic",
    "native.distribution": "native.families.distribution",
    "native.estimate": "native.fitting.estimate",
    "native.parametric": "native.columns.parametric",
    "native.design": "native.recipe",
    "native.smooths": "migration",
    "native.thin_plate": "migration",
    "native.variables": "migration",
    "report.style": "drawing.style",
    "studies.design": "studies.runner.design",
    "studies.readings": "studies.fishery.readings",
    "studies.result": "studies.runner.result",
    "studies.scenario": "studies.fishery.scenario",
    "studies.scores": "studies.runner.scores",
    "studies.simulate": "studies.fishery.simulate",
}


class Spline:
    """Format 1's basis, which lasts only until its SmoothTerm is read."""


class Surface:
    """Format 1's thin plate of two covariates."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        plate, radial = _native("smooths.thin_plate"), _native("smooths.radial")
        kernel, powers = plate.plate_kernel(2, 2), radial.powers_below(2, 2)
        _become(self, radial.Radial(state["knots"], state["weights"], kernel, powers))


class SmoothTerm:
    """Format 1's smooth: a spline, or else a random effect."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        import numpy as np  # not above: `import rbridge` loads this module, and should be quick

        term, nodes, spline = _native("smooths.term"), state["nodes"], state["spline"]
        if spline is None:  # grouping by a number multiplies by it, as that random effect did
            _become(self, term.Smooth((), None, (term.Copy(np.eye(1)),), nodes))
        else:
            matrix = spline.rotation @ spline.mixing
            functions = _native("smooths.basis").Mixed(spline.functions, matrix, spline.shift)
            _become(self, term.Smooth(nodes, functions, (term.Copy(spline.rotation),)))


class Evaluator:
    """Format 1 kept scale(x) as a polynomial of degree 1."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        import numpy as np

        new = _native("columns.variables").Evaluator(state["levels"], state["recurrences"])
        for label in [label for label in new.recurrences if label.startswith("scale(")]:
            (centre,), (count, squares) = new.recurrences.pop(label)
            new.constants[f"centre of {label}"] = np.asarray(centre)
            new.constants[label] = np.asarray(np.sqrt(squares / (count - 1)))
        _become(self, new)


def _native(module: str) -> ModuleType:
    """Import late: the native engine takes a second to load, and most programs open no pickle."""
    return import_module(f"rbridge.native.{module}")


def _become(old: object, new: object) -> None:
    vars(old).update(vars(new))
    old.__class__ = type(new)


def install() -> None:
    """Make the old modules importable."""
    if not any(isinstance(finder, _OldModules) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldModules())


def _old_class(module: str, name: str) -> object:
    if module not in _MOVED or not name[:1].isupper():
        raise AttributeError(f"module 'rbridge.{module}' has no attribute {name!r}")
    return getattr(import_module(f"rbridge.{_MOVED[module]}"), name)


class _OldModules(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        is_gone_package = name.startswith("cpue") and any(m.startswith(f"{name}.") for m in _MOVED)
        if package != "rbridge" or not (name in _MOVED or is_gone_package):
            return None
        # A name such as native.smooths is in use today too: then that module answers as well.
        today = PathFinder.find_spec(fullname, path)
        if today is None or today.loader is None:
            return ModuleSpec(fullname, _Answering(name, None), is_package=True)
        today.loader = _Answering(name, today.loader)
        return today


class _Answering(Loader):
    def __init__(self, name: str, today: Loader | None) -> None:
        self._name, self._today = name, today

    def exec_module(self, module: ModuleType) -> None:
        if self._today is not None:
            self._today.exec_module(module)
        vars(module)["__getattr__"] = partial(_old_class, self._name)
