"""The figures of a standardisation. `rbridge.plots` is their public face."""
