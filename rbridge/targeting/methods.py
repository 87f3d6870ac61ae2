"""The targeting methods by name."""

from rbridge.core.arguments import check_whole
from rbridge.core.errors import InputError
from rbridge.targeting.cluster import Clusters
from rbridge.targeting.dpc import DPC
from rbridge.targeting.method import Method, Settings
from rbridge.targeting.mixture.method import Tactics
from rbridge.targeting.subset import Subsetting

METHODS: dict[str, Method] = {
    "dpc": DPC(),
    "mixture": Tactics(),
    "cluster": Clusters(),
    "subset": Subsetting(),
    "none": Method(),
}
MOST_TACTICS = 30


def check_settings(settings: Settings) -> None:
    """Refuse options and families that the chosen method cannot serve."""
    chosen = METHODS[settings.targeting]
    if settings.tactics is not None:
        check_whole("--tactics", settings.tactics, 1, MOST_TACTICS)
    for name, method in METHODS.items():
        option = method.count_option
        if option and method is not chosen and getattr(settings, option) is not None:
            raise InputError(f"--{option} needs --targeting {name}. Add that, or drop it.")
    if chosen.families and settings.family not in chosen.families:
        raise InputError(
            f"--targeting {settings.targeting} cannot serve --family {settings.family}. "
            f"Use --family {' or '.join(chosen.families)}, or another --targeting."
        )
