"""Decibels, always of power: 10 log10."""

import math


def from_db(value_db: float) -> float:
    return float(10 ** (value_db / 10))


def to_db(value: float) -> float | None:
    """None for zero, which JSON could not carry as minus infinity."""
    return 10 * math.log10(value) if value > 0 else None
