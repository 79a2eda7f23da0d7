"""Figures and lists as they read in a sentence."""

from __future__ import annotations

from collections.abc import Iterable

from ies.support.units import format_number


def rounded(amount: float, unit: str = "") -> str:
    """Three significant digits, which is more than a plan knows.

    >>> rounded(9_417_028, "EUR"), rounded(-684_278), rounded(999_700), rounded(2.5e9)
    ('9.42 million EUR', '-684,000', '1 million', '2.5 billion')
    """
    amount = float(f"{amount:.3g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size:
            return format_number(amount / size, f"{word} {unit}".rstrip())
    return format_number(amount, unit)


def counted(number: float, noun: str) -> str:
    """
    >>> counted(1, "day"), counted(4.2, "year")
    ('1 day', '4.2 years')
    """
    return format_number(number, noun if number == 1 else f"{noun}s")


def listed(items: Iterable[str]) -> str:
    """
    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
