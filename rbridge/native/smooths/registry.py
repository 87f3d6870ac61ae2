"""The bases that bs= may name."""

from rbridge.core.errors import InputError
from rbridge.native.columns.settings import unsupported
from rbridge.native.smooths import (
    b_splines,
    cubic,
    duchon,
    gaussian_process,
    markov_field,
    random_effect,
    thin_plate,
)
from rbridge.native.smooths.basis import Kind
from rbridge.native.smooths.request import Margin

KINDS = {
    "tp": thin_plate.PLAIN,
    "ts": thin_plate.SHRINKING,
    "ds": duchon.DUCHON,
    "gp": gaussian_process.PROCESS,
    "cr": cubic.NATURAL,
    "cs": cubic.SHRINKING,
    "cc": cubic.CYCLIC,
    "ps": b_splines.DIFFERENCES,
    "cp": b_splines.CYCLIC,
    "bs": b_splines.DERIVATIVES,
    "re": random_effect.RANDOM,
    "mrf": markov_field.FIELD,
}
_ONLY_IN_R = {
    "ad": "adaptive smooths",
    "so": "soap films",
    "sf": "soap films",
    "sw": "soap films",
    "sos": "splines on the sphere",
    "sz": "factor smooths that sum to zero",
    "fs": "a factor smooth inside another smooth",
}


def kind_of(margin: Margin) -> Kind:
    """Look a basis up, or refuse it by name."""
    if margin.basis not in KINDS:
        name = _ONLY_IN_R.get(margin.basis, "this basis")
        raise unsupported(f'{name} (bs="{margin.basis}" in {margin.label})')
    kind = KINDS[margin.basis]
    if kind.one_covariate and len(margin.nodes) > 1:
        raise InputError(
            f'bs="{margin.basis}" takes one covariate, but {margin.label} gives it '
            f"{len(margin.nodes)}. Use te() with a margin for each."
        )
    return kind
