"""Checks of plain arguments, with the messages that users get."""

from numbers import Integral, Real

from hamiltonians.errors import InputError

MIN_TOLERANCE = 1e-13


def check_count(name: str, value: object, *, least: int = 1) -> None:
    """Refuse anything but a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"`{name}` must be a whole number from {least} up, not {value!r}")


def check_tolerance(value: object) -> None:
    """Refuse a tolerance on the density that round-off rules out, or that anything would meet."""
    if not isinstance(value, Real) or not MIN_TOLERANCE <= float(value) < 1:
        raise InputError(f"`tolerance` must lie between {MIN_TOLERANCE:g} and 1, not {value!r}")
