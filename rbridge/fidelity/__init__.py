"""Fits a model on both engines and measures the difference."""
