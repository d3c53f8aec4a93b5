"""Measures out work, so that no result depends on how fast the machine is or on what else it is doing."""

from __future__ import annotations

from math import inf


class Spent(Exception):
    """Z3 has used up its budget. The same question can be asked again, and what was learnt still holds."""


class Budget:
    """The unit is one move of the explorer: one thread doing one access. What is spent is also spent of `whole`."""

    def __init__(self, units: float = inf, *whole: Budget) -> None:
        self._whole = whole
        self.left: float = min([units, *(each.left for each in whole)])

    def spend(self, units: float) -> None:
        self.left -= units
        for each in self._whole:
            each.spend(units)
