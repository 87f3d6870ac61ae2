"""Everything that decides a study's numbers: scenarios, models, seeds and engine."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any, Literal

from rbridge.core.arguments import check_choice, check_whole
from rbridge.core.errors import InputError
from rbridge.index.options import PUBLISHED_POWER
from rbridge.model.spec import ModelSpec, model_spec
from rbridge.studies.fishery.readings import NAMES, find_scenario
from rbridge.studies.fishery.scenario import Scenario, pcs_tried
from rbridge.studies.fishery.simulate import GENERATORS, Simulation, simulate

DEFAULT_SEED = 2014
MOST_REPLICATES = 99_999  # a replicate's file is numbered with five digits
ROOTS = (2, 4)
PUBLISHED_REPLICATES = {"dpc": 200, "dpc-lognormal": 100}

# The first family of each study is the published one.
FAMILIES = {"dpc": ("tweedie", "tw"), "dpc-lognormal": ("lognormal",)}
_AS_IN_R = {"tweedie": "Tweedie(1.3)", "tw": "tw", "lognormal": "gaussian"}
_BASIS_SIZE = {"dpc": 6, "dpc-lognormal": 5}


@dataclass(frozen=True)
class Model:
    """One way to turn a species' catches into an index."""

    method: Literal["nominal", "dpc", "cluster", "subset", "mixture"]
    pcs: int = 0
    root: int = 4

    @property
    def name(self) -> str:
        return f"PC{self.pcs}.R{self.root}" if self.method == "dpc" else self.method


@dataclass(frozen=True)
class Design:
    """Two runs of one design give the same fits, however the work is spread."""

    study: str
    scenarios: tuple[Scenario, ...]
    seed: int = DEFAULT_SEED
    reading: str = "as-run"
    family: str = "tweedie"
    generator: str = "r"
    engine: str = "native"
    rivals: bool = False
    mixture: bool = False
    """Whether the rivals include it. They did not in folders that an earlier release began."""

    def __post_init__(self) -> None:
        check_whole("seed", self.seed, 0)
        check_choice("family", self.family, FAMILIES[self.study])
        check_choice("generator", self.generator, GENERATORS)
        check_choice("engine", self.engine, ("native", "r"))
        names = [scenario.name for scenario in self.scenarios]
        if not names or len(set(names)) < len(names):
            raise InputError(f"The scenarios are {names}. Give at least one, each name once.")

    @property
    def power(self) -> float | None:
        """The Tweedie power, if it is fixed."""
        return PUBLISHED_POWER if self.family == "tweedie" else None

    def models(self, scenario: Scenario) -> list[Model]:
        dpc = [Model("dpc", pcs, root) for pcs in pcs_tried(scenario) for root in ROOTS]
        rivals = [Model("cluster"), Model("subset")] if self.rivals else []
        return [Model("nominal"), *dpc, *rivals, *[Model("mixture")] * self.mixture]

    def spec(self, model: Model) -> ModelSpec:
        if model.method == "mixture":  # a Tweedie model with its zeros, in the lognormal study too
            family = _AS_IN_R["tweedie" if self.power else "tw"]
            return model_spec("gam", "y ~ factor(year)", family, method="REML", weights="weight")
        # Winker et al. (2014), eqs. 3 and 4
        terms = [f"s(PC{j + 1}, k={_BASIS_SIZE[self.study]})" for j in range(model.pcs)]
        if model.method == "cluster":
            terms.append("factor(cluster)")
        formula = " + ".join(["y ~ factor(year)", *terms])
        if self.family == "tw":
            return model_spec("gam", formula, "tw", method="REML")
        return model_spec("gam" if model.pcs else "glm", formula, _AS_IN_R[self.family])

    def seed_of(self, *key: object) -> int:
        """A seed that depends on the study's seed and `key` alone, and that a float can hold."""
        digest = hashlib.sha256(_as_json([self.seed, *key]).encode()).digest()
        return int.from_bytes(digest[:6], "big")

    def simulate(self, scenario: Scenario, replicate: int) -> Simulation:
        return simulate(scenario, self.seed_of(scenario.name, replicate), generator=self.generator)

    def is_published(self, scenario: Scenario) -> bool:
        """Whether the paper's numbers apply: a scenario that was changed only shares a name."""
        if scenario.name not in NAMES:
            return False
        return _settings(scenario) == _settings(
            find_scenario(scenario.name, self.study, self.reading)
        )

    def options(self) -> dict[str, Any]:
        """The design as it reads back from JSON."""
        scenarios = [_settings(scenario) for scenario in self.scenarios]
        options = dict(json.loads(_as_json({**vars(self), "scenarios": scenarios})))
        if not self.mixture:  # as the manifests of earlier releases have it
            del options["mixture"]
        return options


def expected_best(scenario: Scenario) -> Model:
    """The model that the paper recommends: fourth root, and one PC fewer than habitats."""
    pcs = min(pcs_tried(scenario), key=lambda count: abs(count - scenario.habitats + 1))
    return Model("dpc", pcs, 4)


def _settings(scenario: Scenario) -> object:
    # The order of the species decides the draws, and JSON objects have no order.
    return json.loads(_as_json({**asdict(scenario), "species": scenario.species}))


def _as_json(value: object) -> str:
    return json.dumps(value, default=lambda v: v.tolist() if hasattr(v, "tolist") else list(v))
