"""Checks on arguments, with messages that name the argument and its range."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import ROUND_FLOOR, Context
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rsd_explore.core.errors import InputError

Array: TypeAlias = NDArray[np.float64]


def counted(count: int, noun: str) -> str:
    """Such as "1 pair" or "2 pairs"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def shortened(text: str, limit: int = 80) -> str:
    """The text without its middle if it is too long, so that no message quotes a whole document."""
    if len(text) <= limit:
        return text
    return f"{text[: limit // 2]} … {text[-limit // 2 :]}"


def rounded_down(bound: float, digits: int = 6) -> float:
    """A lower bound cut to so many digits, so that it is still a bound when it is written."""
    if not 0 < bound < math.inf:
        return bound
    # The first rounding forgives the last bits, as in 0.3 = 0.29999999999999999.
    return float(Context(digits, ROUND_FLOOR).create_decimal(f"{bound:.14g}"))


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int in [low, high]."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise _wrong_value(name, f"a whole number {span}", value)


def real_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` as a finite float in [low, high], or in (low, high] with `above`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high and not (above and number == low):
            return number
    limits = [f" {'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    limits += [f" at most {high:g}"] if high < math.inf else []
    raise _wrong_value(name, f"a finite number{' and'.join(limits)}", value)


def one_of(name: str, value: object, options: Sequence[str]) -> str:
    """Return `value` if it is among `options`."""
    if isinstance(value, str) and value in options:
        return value
    raise _wrong_value(name, f"one of {', '.join(options)}", value)


def wrong_type(name: str, expected: str, value: object) -> InputError:
    """The error for an argument of the wrong type, which says what is expected."""
    given = "None" if value is None else f"a value of type {type(value).__name__}"
    return InputError(f"{name} must be {expected}, not {given}.")


def _wrong_value(name: str, expected: str, value: object) -> InputError:
    return InputError(f"{name} must be {expected}, not {shortened(repr(value))}.")


def square_matrix(name: str, value: ArrayLike) -> Array:
    """Return a finite, real, square copy of `value`."""
    if isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must hold only numbers. For a file, pass rsd.read(path).")
    try:
        raw = np.asarray(value)
        matrix = np.array(raw.real, dtype=float) if raw.ndim else None
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold only numbers, in rows of equal length.") from None
    if matrix is None:
        raise wrong_type(name, "a square array of numbers", value)
    if np.iscomplexobj(raw) and np.any(raw.imag):
        raise InputError(f"{name} has complex entries; it must be real.")
    if matrix.size == 0:
        raise InputError(f"{name} is empty.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        shape = "×".join(map(str, matrix.shape))
        raise InputError(f"{name} is not square: its shape is {shape}.")
    if isinstance(value, np.ma.MaskedArray) and np.any(value.mask):
        i, j = np.argwhere(value.mask)[0]
        raise InputError(f"{name} has a missing value: entry ({i + 1},{j + 1}) is masked.")
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"{name} is not finite: entry ({i + 1},{j + 1}) is {matrix[i, j]}.")
    return matrix


@contextmanager
def checking_certificate() -> Iterator[None]:
    """Refuse a certificate on which the check itself fails, since then nothing is proven.

    An altered certificate can hold anything, such as numbers that overflow or text for an array.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise InputError(
            "The certificate cannot be checked: a part of it has the wrong form, or its numbers "
            "are too large."
        ) from error
