"""Writes the made-up measurements that the manual uses: python examples/make_data.py [FOLDER]

    valley.csv, valley-nodes.csv      49 sensors and a gateway, with one RSSI per link, and their positions
    orchard.csv, orchard-nodes.csv    10 nodes measured every half hour for two days, and their positions
    vineyard.csv, vineyard-nodes.csv  12 nodes with RSSI and delivery ratios every two hours, and their positions
    vineyard-addresses.csv            their link-layer addresses

All nodes send at 0 dBm. The manual takes the noise floor to be -95 dBm.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

RSSI_AT_1_M_DBM = -30
PATH_LOSS_EXPONENT = 3.2
SHADOWING_DB = 2.5
SENSITIVITY_DBM = -97
"""A receiver logs nothing that is weaker."""

ORCHARD = {
    "pump": (0, 20),
    "tank": (12, 48),
    "pears": (30, 12),
    "plums": (40, 42),
    "hives": (58, 18),
    "press": (68, 50),
    "apples": (86, 14),
    "store": (96, 44),
    "gate": (114, 10),
    "office": (124, 38),
}
SWEEPS = 96
FADING_DB = 2
CLEAR_RANGE_M = 45
"""A longer link crosses rows of trees, and is blocked whenever they are wet or a machine stands in the way."""
CHANCE_TO_BLOCK = 0.12
CHANCE_TO_CLEAR = 0.25

VINEYARD = {
    "winery": (0, 70),
    "cellar": (25, 15),
    "yard": (62, 62),
    "well": (45, 122),
    "merlot": (98, 8),
    "syrah": (128, 66),
    "malbec": (112, 128),
    "riesling": (172, 14),
    "mast": (196, 76),
    "gamay": (182, 134),
    "pinot": (258, 44),
    "frost": (254, 118),
}
VINEYARD_SWEEPS = 24
BURST = 100
"""The packets that each node sends in a sweep."""
HALF_ARRIVE_DBM = -92
DB_PER_LOGIT = 2
BEST_PDR = 0.97
DRIFT_DB = 0.7
SOLAR_NODE = "frost"
DARK_HOUR = 4
"""By then the solar node's battery is flat, and its links are logged with no RSSI and a ratio of 0."""


def distances_m(positions):
    return np.linalg.norm(positions[:, None] - positions, axis=2)


def mean_rssi_dbm(positions, rng):
    """[tx, rx]: path loss, with shadowing that is the same both ways. A node does not hear itself."""
    shadowing_db = np.triu(rng.normal(0, SHADOWING_DB, (len(positions), len(positions))))
    loss_db = 10 * PATH_LOSS_EXPONENT * np.log10(np.maximum(distances_m(positions), 1))
    rssi_dbm = RSSI_AT_1_M_DBM - loss_db + shadowing_db + shadowing_db.T
    np.fill_diagonal(rssi_dbm, -np.inf)
    return rssi_dbm


def scattered(count, rng):
    """Positions in a valley 400 m by 300 m, at least 34 m apart. The first is near its middle."""
    positions = [np.array([190, 140])]
    while len(positions) < count:
        position = rng.integers((400, 300))
        if np.linalg.norm(positions - position, axis=1).min() >= 34:
            positions.append(position)
    return np.array([positions[0], *sorted(positions[1:], key=tuple)])


def write_valley(folder):
    rng = np.random.default_rng(1)
    names = ["gateway", *map(str, range(1, 50))]
    positions = scattered(len(names), rng)
    rssi_dbm = mean_rssi_dbm(positions, rng)
    rows = [(names[tx], names[rx], f"{rssi_dbm[tx, rx]:.1f}") for tx, rx in np.argwhere(rssi_dbm >= SENSITIVITY_DBM)]
    write(folder / "valley.csv", "src,dst,rssi_dbm", rows)
    write(folder / "valley-nodes.csv", "name,x,y", zip(names, *positions.T, strict=True))


def write_orchard(folder):
    """In each sweep the nodes take turns to send, and there is a row for each node that hears it."""
    rng = np.random.default_rng(1)
    names = list(ORCHARD)
    positions = np.array(list(ORCHARD.values()))
    mean_dbm = mean_rssi_dbm(positions, rng)
    can_block = np.triu(distances_m(positions) > CLEAR_RANGE_M)
    is_blocked = np.zeros_like(can_block)
    rows = []
    for sweep in range(SWEEPS):
        chance = rng.random(is_blocked.shape)
        is_blocked = can_block & np.where(is_blocked, chance > CHANCE_TO_CLEAR, chance < CHANCE_TO_BLOCK)
        rssi_dbm = mean_dbm + rng.normal(0, FADING_DB, mean_dbm.shape)
        is_heard = (rssi_dbm >= SENSITIVITY_DBM) & ~(is_blocked | is_blocked.T)
        for tx, rx in np.argwhere(is_heard).tolist():
            time = datetime(2025, 5, 12) + timedelta(minutes=30 * sweep, seconds=5 * tx)
            rows.append((time, names[tx], names[rx], round(rssi_dbm[tx, rx])))
    write(folder / "orchard.csv", "time,src,dst,rssi_dbm", rows)
    write(folder / "orchard-nodes.csv", "name,x,y", zip(names, *positions.T, strict=True))


def write_vineyard(folder):
    """In each sweep the nodes take turns to send a burst, and each node that hears some of it logs the share."""
    rng = np.random.default_rng(1)
    names = list(VINEYARD)
    positions = np.array(list(VINEYARD.values()))
    mean_dbm = mean_rssi_dbm(positions, rng)
    rows = []
    for sweep in range(VINEYARD_SWEEPS):
        start = datetime(2025, 9, 8) + timedelta(hours=2 * sweep)
        rssi_dbm = mean_dbm + rng.normal(0, DRIFT_DB, mean_dbm.shape)
        heard = rng.binomial(BURST, BEST_PDR / (1 + np.exp((HALF_ARRIVE_DBM - rssi_dbm) / DB_PER_LOGIT)))
        for tx, rx in np.argwhere((heard > 0) & (rssi_dbm >= SENSITIVITY_DBM)).tolist():
            is_down = start.hour == DARK_HOUR and SOLAR_NODE in (names[tx], names[rx])
            reading = ("", 0) if is_down else (round(rssi_dbm[tx, rx]), heard[tx, rx] / BURST)
            rows.append((start + timedelta(seconds=5 * tx), names[tx], names[rx], *reading))
    write(folder / "vineyard.csv", "time,src,dst,rssi_dbm,pdr", rows)
    write(folder / "vineyard-nodes.csv", "name,x,y", zip(names, *positions.T, strict=True))
    addresses = [f"02:00:00:00:00:00:00:{number + 1:02x}" for number in range(len(names))]
    write(folder / "vineyard-addresses.csv", "name,address", zip(names, addresses, strict=True))


def write(path, header, rows):
    lines = ["# Made up by make_data.py", header, *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    write_valley(target)
    write_orchard(target)
    write_vineyard(target)
