"""Smooth terms: their bases and penalties."""
