"""Checks of values that were read without fault and yet cannot be right. None changes a value."""
