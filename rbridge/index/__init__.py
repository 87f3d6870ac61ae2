"""From a logbook to an index of abundance."""
