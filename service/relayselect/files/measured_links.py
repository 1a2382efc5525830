"""The links that were read, and the fields of a request that they come to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from relayselect.files.cells import name_in, text_of
from relayselect.files.notes import Assumption, Doubt, Option, Wording, advice, joined
from relayselect.files.options import Unit
from relayselect.files.plausibility import note_absurd_snr
from relayselect.files.refusals import refusal, refusals_worded
from relayselect.files.snapshots import LazySnapshots, Snapshots
from relayselect.text import counted, quoted, suggestion

NodeSettings = dict[str, dict[str, Any]]
"""By node name, the other fields of its entry in a request's `nodes`."""

MEASURED_AT_POWER_IN_USE = Assumption(
    advice("Assumed that the RSSI was measured at the transmit power in use; {measured_at_dbm} overrides.")
)

_POWERS = ("tx_power_dbm", "noise_power_dbm")


@dataclass(frozen=True, repr=False)
class MeasuredLinks:
    """Measured links between named nodes. Pass them as `links` to any call that takes links.

    `levels_db` maps (tx, rx) to the link's level, `nodes` lists the names, and `notes` says what was read, skipped
    and assumed. A trace also has `snapshots()`, and `during` gives the links in some of those.
    """

    levels_db: dict[tuple[str, str], float]
    """Per (tx, rx), its readings combined: in dB, or dBm for RSSI, with larger meaning stronger."""
    nodes: list[str]
    """Every name, also those with no usable reading."""
    unit: Unit
    """What the source's readings were."""
    unit_is_guessed: bool
    """Whether nothing says that these are gains rather than RSSI."""
    symmetric: bool
    """Whether a link given one way holds both ways."""
    measured_at_dbm: float | None
    """The transmit power at which RSSI was measured. None is the power in use."""
    node_settings: NodeSettings
    """Each node's own power, noise and so on, from the source and from the `nodes` option."""
    notes: list[str]
    """What was read, skipped and assumed, in sentences."""
    _trace: Snapshots | LazySnapshots | None = field(compare=False)
    _wording: Wording = field(default=Option.as_flag, compare=False)
    """How the front end that read them names options."""

    def __repr__(self) -> str:
        links = counted(len(self.levels_db), "link")
        return f"<MeasuredLinks: {links} between {counted(len(self.nodes), 'node')}, read as {self.unit.in_words}>"

    def __str__(self) -> str:
        return "\n".join([repr(self), *self.notes])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What IPython and notebooks show."""
        printer.text(str(self))

    @property
    def has_snapshots(self) -> bool:
        """Whether the source has times, several channels or an axis of snapshots."""
        return self._trace is not None

    def snapshots(self) -> Snapshots:
        """The links at each moment. They are made on first use, so unreadable times are an error only here."""
        with refusals_worded(self._wording):
            if self._trace is None:
                raise refusal(advice("The table has no times, so no snapshots. Name their column with {time_column}."))
            return self._trace.snapshots if isinstance(self._trace, LazySnapshots) else self._trace

    def during(self, part: int | slice) -> "MeasuredLinks":
        """The links as they were in one snapshot, or a shorter trace with a slice of the snapshots.

        A link's level is its mean in them, or -inf if it was never heard.
        """
        numbers = range(len(self.snapshots()))
        if isinstance(part, Integral) and -len(numbers) <= part < len(numbers):
            return replace(self.during(slice(numbers[part], numbers[part] + 1)), _trace=None)
        if not isinstance(part, slice) or not numbers[part]:
            raise refusal(f"The snapshots are 0 to {len(numbers) - 1}. Give one of them, or a slice that holds some.")
        snapshots = self.snapshots()[part]
        is_heard = np.isfinite(snapshots.levels_db)
        sums = np.where(is_heard, snapshots.levels_db, 0).sum(axis=1)
        means = np.divide(sums, is_heard.sum(axis=1), out=np.full(len(sums), -np.inf), where=is_heard.any(axis=1))
        levels_db = dict(zip(self.levels_db, means.tolist(), strict=True))
        return replace(self, levels_db=levels_db, _trace=snapshots)

    def node_named(self, name: object, context: str | Option) -> str:
        """The node that a user means: 7, "7" and "7.0" are one. An error starts with `context`."""
        spelt = name_in(text_of(name).strip())
        if spelt not in self.nodes:
            hint = suggestion(spelt, self.nodes, cutoff=0.0)
            raise refusal(context, f": the table has no node {quoted(spelt)}.{hint}")
        return spelt

    def with_nodes(self, nodes: Iterable[Mapping[str, Any]]) -> "MeasuredLinks":
        """The table with these entries of a request's `nodes` laid over its own node settings."""
        settings = dict(self.node_settings)
        for node in nodes:
            name = self.node_named(node.get("name"), Option("nodes"))
            given = {key: value for key, value in node.items() if key != "name" and value is not None}
            settings[name] = settings.get(name, {}) | given
        return replace(self, node_settings=settings)

    def request_fields(
        self,
        tx_power_dbm: float | None = None,
        noise_power_dbm: float | None = None,
        *,
        snapshots: bool = False,
        notes: list[str] | None = None,
    ) -> dict[str, Any]:
        """`links`, `symmetric`, both powers and any `nodes`, such that they give the right SNRs for the unit.

        With `snapshots`, each `gain_db` is an array with a level per snapshot, and -inf for unheard.
        What is assumed on the way is added to `notes`.
        """
        notes = [] if notes is None else notes
        settings = self.node_settings
        tx_dbm, noise_dbm = self._powers(tx_power_dbm, noise_power_dbm, notes)
        if self.unit.is_snr:
            settings = {name: {key: own[key] for key in own if key not in _POWERS} for name, own in settings.items()}
        offsets_db = {name: self._measuring_power(name, tx_dbm) for name in self.nodes}
        strongest_db = max(level - offsets_db[tx] for (tx, _), level in self.levels_db.items())
        note_absurd_snr(strongest_db, (tx_dbm or 0) - (noise_dbm or 0), notes)

        levels: Iterable[Any] = self.levels_db.values()
        if snapshots:
            levels = self.snapshots().levels_db
            notes += self.snapshots().notes
        links = [
            {"tx": tx, "rx": rx, "gain_db": level - offsets_db[tx]}
            for (tx, rx), level in zip(self.levels_db, levels, strict=True)
        ]
        # A self-link carries nothing, but makes a node without readings unreachable rather than unknown.
        linked = {name for link in self.levels_db for name in link}
        links += [{"tx": name, "rx": name, "gain_db": None} for name in self.nodes if name not in linked]
        fields = {"links": links, "symmetric": self.symmetric, "tx_power_dbm": tx_dbm, "noise_power_dbm": noise_dbm}
        nodes = [{"name": name, **own} for name, own in settings.items() if own]
        return fields | {"nodes": nodes} if nodes else fields

    def _powers(
        self, tx_dbm: float | None, noise_dbm: float | None, notes: list[str]
    ) -> tuple[float | None, float | None]:
        """The request's own transmit and noise powers: both, or neither where the levels are SNRs."""
        has_own = any(key in own for own in self.node_settings.values() for key in _POWERS)
        has_any = has_own or tx_dbm is not None or noise_dbm is not None
        if self.unit.is_snr or (self.unit in (Unit.DB, Unit.LINEAR) and not has_any):
            if has_any:
                notes.append(
                    Assumption("The readings are SNRs already, so the transmit and noise powers are not used.")
                )
            return None, None
        tx_dbm = self._if_all_have("tx_power_dbm") if tx_dbm is None else tx_dbm
        noise_dbm = self._if_all_have("noise_power_dbm") if noise_dbm is None else noise_dbm
        if self.unit is Unit.RSSI_DBM:
            if noise_dbm is None:
                raise refusal(advice("RSSI readings need the noise floor. Give {noise_power_dbm}, for example -100."))
            if self.measured_at_dbm is None:
                notes.append(MEASURED_AT_POWER_IN_USE)
            return (self.measured_at_dbm or 0.0) if tx_dbm is None else tx_dbm, noise_dbm
        if self.unit_is_guessed:
            self._check_guessed_gains(tx_dbm, noise_dbm, notes)
        if tx_dbm is None or noise_dbm is None:
            needed = {"tx_power_dbm": tx_dbm, "noise_power_dbm": noise_dbm}
            lacking = joined(" and ", (Option(name) for name, value in needed.items() if value is None))
            snr = Unit.SNR if self.unit.is_linear else Unit.SNR_DB
            raise refusal(
                "Gains and losses need ", lacking, advice(". If they are SNRs already, give {unit}.", unit=snr)
            )
        return tx_dbm, noise_dbm

    def _check_guessed_gains(self, tx_dbm: float | None, noise_dbm: float | None, notes: list[str]) -> None:
        """Refuse or warn where it matters that the readings could be RSSI, which includes the transmit power.

        Giving both powers is the way to ask for gains, so that only gets a warning.
        """
        has_own_power = any(own.get("tx_power_dbm") for own in self.node_settings.values())
        if tx_dbm is None or noise_dbm is None or has_own_power:
            raise refusal(
                advice(
                    "Nothing says whether these negative readings include the transmit power. For RSSI, give "
                    "{unit:rssi-dbm} and {noise_power_dbm}. For gains, give {unit:gain-db}, {tx_power_dbm} and "
                    "{noise_power_dbm}. For SNRs, give {unit:snr-db}."
                )
            )
        if tx_dbm != 0:  # at 0 dBm both agree
            notes.append(
                Doubt(
                    "Took the readings as gains, and added the transmit power. If they are RSSI, every SNR is wrong by "
                    f"{tx_dbm:+g} dB: ",
                    advice("give {unit:rssi-dbm}. If they are gains, {unit:gain-db} ends this warning."),
                )
            )

    def _if_all_have(self, power: str) -> float | None:
        """A value for the request's own power if every node replaces it, so that the user need not give one."""
        values = [self.node_settings.get(name, {}).get(power) for name in self.nodes]
        return None if None in values else values[0]

    def _measuring_power(self, node: str, tx_dbm: float | None) -> float:
        """The transmit power, in dBm, that the levels of a node's links include."""
        if self.unit is not Unit.RSSI_DBM:
            return 0.0
        if self.measured_at_dbm is not None:
            return self.measured_at_dbm
        return float(self.node_settings.get(node, {}).get("tx_power_dbm", tx_dbm or 0))
