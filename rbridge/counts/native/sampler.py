"""Posterior draws by nutpie's No-U-Turn sampler."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbridge.core.errors import FitError
from rbridge.counts.design import CountDesign
from rbridge.counts.diagnostics import bayes_library
from rbridge.counts.estimates import Draws
from rbridge.counts.model import Bayes
from rbridge.counts.native.posterior import Posterior
from rbridge.counts.native.transport import Transport
from rbridge.counts.terms import Floats

# A run that diverges is made again with shorter steps, as Stan's manual advises.
_ACCEPTANCE = (0.8, 0.95)


def sample(design: CountDesign, bayes: Bayes) -> Draws:
    """Sample the posterior. The same seed gives the same draws."""
    nutpie = bayes_library("nutpie")
    with np.errstate(all="ignore"):
        model = _model(Transport(Posterior(design, bayes)), design.size)
    for acceptance in _ACCEPTANCE:
        try:
            trace = nutpie.sample(
                model,
                draws=bayes.draws,
                tune=bayes.warmup,
                chains=bayes.chains,
                seed=int(np.random.SeedSequence(bayes.seed).generate_state(1)[0]),
                cores=1,  # the density holds Python's lock
                target_accept=acceptance,
                maxdepth=8,  # a sound run needs 3 or 4; this bounds the time of a hopeless one
                save_warmup=False,
                progress_bar=False,
            )
        except RuntimeError as error:
            raise FitError(f"The sampler stopped: {error}. Try a simpler model.") from None
        diverging = trace.sample_stats["diverging"].values
        if not diverging.any():
            break
    versions = {"nutpie": nutpie.__version__}
    return Draws("native", versions, trace.posterior["params"].values, diverging)


def _model(transport: Transport, size: int) -> Any:
    def density(z: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):  # an overflow is a divergence, which nutpie records
            return transport(z)

    def make_expand(*_: int) -> Callable[[Floats], dict[str, Floats]]:
        return lambda z: {"params": transport.parameters(z)}

    return bayes_library("nutpie.compiled_pyfunc").from_pyfunc(
        size,
        lambda: density,
        make_expand,
        [np.dtype(np.float64)],
        [(size,)],
        ["params"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
    )
