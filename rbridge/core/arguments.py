"""Checks of single arguments, with one wording for the whole package."""

from collections.abc import Collection
from numbers import Integral

from rbridge.core.errors import InputError

LARGEST_IN_R = 2**31 - 1


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not among the choices. A choice of None is not shown."""
    if value not in choices:
        shown = ", ".join(str(choice) for choice in choices if choice is not None)
        raise InputError(f"{name} cannot be {value!r}. Choose from {shown}.")


def is_whole(value: object, least: int, most: int = LARGEST_IN_R) -> bool:
    """Whether a value is an integer within the range, and not a boolean."""
    if not isinstance(value, Integral) or isinstance(value, bool):
        return False
    return least <= int(value) <= most


def check_whole(name: str, value: object, least: int, most: int = LARGEST_IN_R) -> None:
    """Refuse anything but such an integer."""
    if not is_whole(value, least, most):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
