"""Errors, checks of arguments, files and workers: what every other package needs."""
