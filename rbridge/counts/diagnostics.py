"""ArviZ, which takes a second to import and so is loaded on first use."""

import importlib
import warnings
from typing import Any

from rbridge.core.errors import EngineError
from rbridge.counts.terms import Floats


def bayes_library(name: str = "arviz") -> Any:
    """Import ArviZ or nutpie, without ArviZ's daily notice of its next version."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return importlib.import_module(name)
        except ImportError as error:
            raise EngineError(
                f"--bayes needs the package {name} ({error}). "
                'In rbridge\'s folder, run: pip install ".[bayes]"'
            ) from None


def statistic(name: str, draws: Floats, **options: str) -> Floats:
    """ArviZ's rhat, ess or mcse of each column of draws by chain, draw and column."""
    arviz = bayes_library()
    values: Floats = getattr(arviz, name)(arviz.convert_to_dataset(draws), **options)["x"].values
    return values
