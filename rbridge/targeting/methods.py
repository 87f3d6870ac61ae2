"""The targeting methods by name."""

from rbridge.targeting.cluster import Clusters
from rbridge.targeting.dpc import DPC
from rbridge.targeting.method import Method
from rbridge.targeting.subset import Subsetting

METHODS: dict[str, Method] = {
    "dpc": DPC(),
    "cluster": Clusters(),
    "subset": Subsetting(),
    "none": Method(),
}
