"""Model descriptions and results. Nothing here knows an engine."""
