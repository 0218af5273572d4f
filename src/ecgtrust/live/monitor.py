"""Check an ECG while it is being recorded."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from ecgtrust.engine.options import Options
from ecgtrust.integrity.seal.keys import KeyPaths, load_trust
from ecgtrust.integrity.seal.stream import seal_bytes
from ecgtrust.live.events import Event
from ecgtrust.live.intake import Index
from ecgtrust.live.setup import WAIT_S, Setup
from ecgtrust.live.stream import Stream
from ecgtrust.people import claim_stages
from ecgtrust.rhythm.alarms import AlarmPolicy


class Monitor:
    """Takes an ECG in chunks of any size, and gives events as they become certain.

    `fs` is the ECG's rate, and `unit` is ``"mV"``, ``"uV"``, ``"V"`` or None for bare counts.
    `leads` lists the names of the ECG's leads, or counts them as ``ECG 1``, ``ECG 2`` and so on;
    without it there is one. Give the rate of each other signal that will be pushed. Missing
    samples are waited for until the ECG is `wait_s` beyond them, and then become a gap.

    `models`, `screen_threshold`, `alarms`, `wearer` and `store` are those of `check`. With `trust`,
    public keys as for `check`, the stream must match a seal whose text is pushed as `seal`, as a
    `Sealer` gives it.

    One monitor serves one stream, from one thread at a time. Its memory does not grow.
    """

    def __init__(
        self,
        fs: float,
        *,
        unit: str | None = None,
        leads: Sequence[str] | int | None = None,
        acceleration_fs: float | None = None,
        abp_fs: float | None = None,
        ppg_fs: float | None = None,
        breathing_fs: float | None = None,
        wait_s: float = WAIT_S,
        models: str | os.PathLike[str] | None = None,
        screen_threshold: float | None = None,
        alarms: AlarmPolicy | None = None,
        wearer: str | None = None,
        store: str | os.PathLike[str] | None = None,
        trust: KeyPaths | None = None,
    ) -> None:
        rates = {
            "acceleration": acceleration_fs,
            "abp": abp_fs,
            "ppg": ppg_fs,
            "breathing": breathing_fs,
        }
        folder = None if models is None else Path(models)
        options = Options(
            folder, screen_threshold, alarms or AlarmPolicy(), trust=load_trust(trust)
        )
        setup = Setup(fs, rates, unit, wait_s, leads)
        self._new_stream = lambda: Stream(setup, options, claim_stages(wearer, store, folder))
        self._stream = self._new_stream()

    def push(
        self,
        ecg: ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike] | None = None,
        *,
        acceleration: ArrayLike | None = None,
        abp: ArrayLike | None = None,
        ppg: ArrayLike | None = None,
        breathing: ArrayLike | None = None,
        index: Index = None,
        seal: str | bytes = "",
    ) -> list[Event]:
        """Add samples of any of the signals. NaN marks a gap; acceleration is rows of x, y, z in g.

        Several leads come as an array of shape (samples, leads), or as a list or a mapping by
        name with equally many samples of each.

        `index` is the number of the chunk's first sample, counted from 0 at the start of the
        stream, or a mapping such as ``{"ecg": 500, "ppg": 100}``. With it, chunks may be lost,
        late or repeated. Without it, a chunk follows the latest samples of its signal.

        Raises `EcgTrustError` for a chunk that cannot be used, and stays as it was.
        """
        others = {"acceleration": acceleration, "abp": abp, "ppg": ppg, "breathing": breathing}
        text = seal_bytes(seal)
        self._stream.intake.put({"ecg": ecg, **others}, index)
        self._stream.add_seal(text)
        return self._stream.work()

    def close(self) -> list[Event]:
        """End the stream. Returns the events of its last seconds, and then its verdict."""
        return self._stream.close()

    def reset(self) -> None:
        """Forget the stream, and start a new one at time 0 with the same settings."""
        self._stream = self._new_stream()

    @property
    def dropped(self) -> int:
        """How many samples were not used because they were repeats, or came too late."""
        return self._stream.intake.dropped
