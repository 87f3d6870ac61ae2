"""Simulated fisheries with a known answer."""
