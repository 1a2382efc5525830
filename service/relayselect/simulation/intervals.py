"""95% confidence intervals for an outage probability.

Correlated slots say less than independent ones, because outages come in bursts. The *design effect* is
the factor by which that raises the variance. The interval is Wilson's, on the counts divided by it.
"""

from dataclasses import dataclass

import numpy as np

from relayselect.model.proportions import Z_95
from relayselect.simulation.fading import Process

_FEWEST_BLOCKS = 10
"""Blocks with an outage, and blocks with a success, that it takes to measure a design effect."""


@dataclass
class BlockSpread:
    """Sums that tell how much the outage varies between blocks, which are independent of each other."""

    blocks: int = 0
    blocks_with_outage: int = 0
    blocks_with_success: int = 0
    outages_squared: int = 0
    outages_times_slots: int = 0
    slots_squared: int = 0

    def add(self, outages: int, slots: int) -> None:
        """Take in the counts of one block."""
        self.blocks += 1
        self.blocks_with_outage += outages > 0
        self.blocks_with_success += outages < slots
        self.outages_squared += outages**2
        self.outages_times_slots += outages * slots
        self.slots_squared += slots**2

    def design_effect(self, outages: int, slots: int) -> float | None:
        """Measure the design effect, given the totals of all blocks. None if too few blocks bear on it.

        It is raised by (t / z) squared, with Student's t, because it is itself an estimate.
        """
        evidence = min(self.blocks_with_outage, self.blocks_with_success)
        if evidence < _FEWEST_BLOCKS:
            return None
        outage = outages / slots
        squared_residuals = (
            self.outages_squared - 2 * outage * self.outages_times_slots + outage**2 * self.slots_squared
        )
        variance = squared_residuals * self.blocks / (self.blocks - 1)
        variance_if_independent = slots * outage * (1 - outage)
        return max(1.0, variance / variance_if_independent * (_student_t_95(evidence - 1) / Z_95) ** 2)


def cautious_design_effect(process: Process, delay_slots: int, slots_per_block: int) -> float:
    """The design effect if outages were as strongly correlated as the power gains, which decide them.

    With a delay, a slot depends on the gains of two moments, and the more strongly correlated one counts.
    """
    lags = np.arange(1, slots_per_block)
    of_powers = np.maximum(process.autocorrelation(lags) ** 2, process.autocorrelation(abs(lags - delay_slots)) ** 2)
    return float(1 + 2 * np.sum((1 - lags / slots_per_block) * of_powers))


def _student_t_95(degrees_of_freedom: int) -> float:
    """Student's two-sided 95% quantile by its series in 1 / degrees, which is good to 0.2% from 9 degrees."""
    first = (Z_95**3 + Z_95) / 4
    second = (5 * Z_95**5 + 16 * Z_95**3 + 3 * Z_95) / 96
    return Z_95 + first / degrees_of_freedom + second / degrees_of_freedom**2
