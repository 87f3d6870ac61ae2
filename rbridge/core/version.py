"""The version of rbridge."""

__version__ = "0.1.0"
