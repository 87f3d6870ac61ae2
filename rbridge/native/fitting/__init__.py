"""Estimates the coefficients and the smoothing parameters."""
