"""Corrections for what a trip was fishing for."""
