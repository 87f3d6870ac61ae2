"""Catch records: reading them, checking their values, and deriving covariates."""
