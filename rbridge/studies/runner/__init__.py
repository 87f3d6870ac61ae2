"""Runs a simulation study's replicates, stores them and scores them."""
