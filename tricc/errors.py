"""The error and the warning that tricc raises, and the checks of options that every layer shares."""

from collections.abc import Collection
from numbers import Integral


class InputError(ValueError):
    """The answers or the options cannot be used. The message names the cause."""


class TriccWarning(UserWarning):
    """Something about the answers or the result that a user should know."""


def check_choice(name: str, value: object, allowed: Collection[str]) -> str:
    """Return ``value`` if it is one of ``allowed``."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}.")
    return value


def check_whole(name: str, value: object, least: int) -> int:
    """Return ``value`` as an int if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)
