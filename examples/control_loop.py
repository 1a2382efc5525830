"""A controller's loop: keep the routes in use, switch when it pays, and serve fewer pairs in outage.

Start the service, then run: python examples/control_loop.py [URL]
"""

import sys
from itertools import pairwise

import numpy as np

from relayselect import Client

SIZES = [3, 6, 6, 6, 3]  # 3 pairs, and 3 layers of 6 relays
THRESHOLD_DB = -2.5
WORTH_A_SWITCH_DB = 1.5


def fading(slots: int):
    """Power gains that drift from slot to slot. A real controller gets these from its radios."""
    rng = np.random.default_rng(1)

    def draw(shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    amplitudes = [draw(shape) for shape in pairwise(SIZES)]
    for _ in range(slots):
        amplitudes = [0.995 * h + 0.1 * draw(h.shape) for h in amplitudes]
        yield [10 * abs(h) ** 2 for h in amplitudes]


def control(client: Client) -> None:
    relays = None
    for slot, gains in enumerate(fading(30)):
        best = client.select(gains=gains, thresholds_db=THRESHOLD_DB, time_limit_ms=20)
        if best.outage:
            admission = client.admit(gains=gains, thresholds_db=THRESHOLD_DB, time_limit_ms=20)
            print(f"{slot:2}: outage, admit pairs {admission.admitted}")
            relays = None
            continue
        now = relays and client.evaluate(gains=gains, thresholds_db=THRESHOLD_DB, relays=relays)
        if now and not now.outage and best.margin_db - now.margin_db < WORTH_A_SWITCH_DB:
            print(f"{slot:2}: keep, margin {now.margin_db:.1f} dB")
        else:
            relays = best.relays
            print(f"{slot:2}: switch to {relays}, margin {best.margin_db:.1f} dB")


if __name__ == "__main__":
    with Client(*sys.argv[1:]) as client:
        control(client)
