"""Nominal CPUE, depletion, fishing power and the GLM on CPUE."""
