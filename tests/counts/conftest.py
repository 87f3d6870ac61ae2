"""Simulated data that the tests of count models share."""

import pytest

from rbridge.fidelity.counts import simulated_sets
from rbridge.studies.swordfish.standin import stand_in


@pytest.fixture(scope="session")
def sets():
    """Zero-inflated counts over 2001 to 2005. 2005 has no catch."""
    return simulated_sets(400, seed=3)


@pytest.fixture(scope="session")
def swordfish():
    return stand_in()
