"""How far a measured proportion can be trusted."""

import math

Z_95 = 1.959964


def wilson_interval(events: float, trials: float) -> tuple[float, float]:
    """The 95% score interval of a proportion. With no events it still gives an upper bound above 0."""
    centre = events + Z_95**2 / 2
    spread = Z_95 * math.sqrt(events * (trials - events) / trials + Z_95**2 / 4)
    low = (centre - spread) / (trials + Z_95**2)
    high = (centre + spread) / (trials + Z_95**2)
    return (low if events else 0.0), (high if events < trials else 1.0)
