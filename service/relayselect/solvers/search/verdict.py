"""How a search for an assignment that reaches a target margin can end."""

FOUND = 0
REFUTED = 1
"""Proved: there is none."""
UNDECIDED = 2
"""The allowance of work, time or memory ran out first."""
