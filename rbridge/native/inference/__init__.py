"""Predictions, tests and checks from a finished fit."""
