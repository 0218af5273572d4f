"""A recording as the blocks that an engine is pushed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecgtrust.recording import Channel, Recording, Samples


def signal_rates(recording: Recording) -> dict[str, float]:
    return {"ecg": recording.ecg.fs} | {
        role: g[0].fs for role, g in other_signals(recording).items()
    }


def signal_blocks(recording: Recording, start_s: float, end_s: float) -> dict[str, Any]:
    """What is pushed for the time between `start_s` and `end_s`. Several leads are a list."""
    groups = {"ecg": recording.leads, **other_signals(recording)}
    blocks = {role: [_block(c, start_s, end_s) for c in group] for role, group in groups.items()}
    return {
        role: np.stack(b, 1) if role == "acceleration" else b if len(b) > 1 else b[0]
        for role, b in blocks.items()
    }


def other_signals(recording: Recording) -> dict[str, tuple[Channel, ...]]:
    single = {"abp": recording.abp, "ppg": recording.ppg, "breathing": recording.breathing}
    groups: dict[str, tuple[Channel, ...]] = {role: (c,) for role, c in single.items() if c}
    axes = recording.acceleration[:3]
    if len(axes) == 3 and len({axis.fs for axis in axes}) == 1:
        groups["acceleration"] = axes
    return groups


def block_spans(duration_s: float, block_s: float) -> Iterator[tuple[float, float]]:
    start_s = 0.0
    while start_s < duration_s:
        end_s = min(start_s + block_s, duration_s)
        yield start_s, end_s
        start_s = end_s


def _block(channel: Channel, start_s: float, end_s: float) -> Samples:
    """A channel between two times on the ECG's clock, with NaN where it has no samples."""
    shift = round(channel.start_s * channel.fs)
    start, stop = (round(time * channel.fs) - shift for time in (start_s, end_s))
    block = np.full(stop - start, np.nan, np.float32)
    held = channel.read(start, stop)
    block[max(-start, 0) :][: len(held)] = held
    return measurements(block)


def measurements(block: Samples) -> Samples:
    """Infinities and values near the end of the float range are no measurement, but gaps."""
    if block.size and -1e15 < block.min() <= block.max() < 1e15:
        return block
    return np.where(np.abs(block) < 1e15, block, np.float32("nan"))
