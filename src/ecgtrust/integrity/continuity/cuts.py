"""Places where a recording may have been cut and joined, with what fails to carry on across them.

The splice network marks the joins. A real recording keeps its rhythm, the shape and size of its
beats, its baseline, its noise and the phase of its mains hum from one second to the next.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtrust.dsp.medians import median
from ecgtrust.engine.tracks import RATE, Cursor, Grade, Tracks
from ecgtrust.integrity.continuity.steps import step_features
from ecgtrust.recording import Samples

SIDE_S = 10
_FAINTEST = -1.5  # down to -2.5 is three times the work, for 2% more of the cuts that are found
_APART = 6  # frames
_BEAT = np.arange(-56, 104, 2)
_MOST_LEADS = 3
_MAINS_HZ = (50, 60)
_HUM_S = 1


@dataclass(frozen=True)
class Cut:
    time_s: float
    leads: list[int]
    features: list[float]
    signs: list[str]  # what plainly does not carry on


class CutFinder:
    def __init__(self) -> None:
        self._cursor = Cursor(after_s=2, hop_s=4)

    def advance(self, tracks: Tracks) -> list[Cut]:
        leads = tracks.leads or (tracks,)
        if not leads[0].cuts.size:  # a paper's splice network marks none
            return []
        if not (span := self._cursor.take(tracks, *(lead.cuts for lead in leads))):
            return []
        first, last, rate = span[0] - 1, span[1] + 1, round(tracks.cuts.rate)
        odds = np.array([lead.cuts.padded(first * rate, last * rate, -20) for lead in leads])
        odds = sliding_window_view(np.pad(odds, ((0, 0), (1, 1)), "edge"), 3, axis=1).max(axis=2)
        seen = np.array([lead.quality.padded(first, last, Grade.GAP) for lead in leads])
        seen = np.repeat(seen <= Grade.NOISE, rate, axis=1) & (odds > -15)
        mean = np.where(seen.any(0), (odds * seen).sum(0) / np.maximum(seen.sum(0), 1), -20)
        around = sliding_window_view(np.pad(mean.round(2), _APART, "edge"), 2 * _APART + 1)
        peaks = np.flatnonzero((around.argmax(axis=1) == _APART) & (mean > _FAINTEST))
        cuts = []
        for at in peaks[(peaks >= rate) & (peaks < len(mean) - rate)].tolist():
            own = np.flatnonzero(seen[:, at])
            if cut := _describe(tracks, first + (at + 1) / rate, own.tolist(), odds[own, at]):
                cuts.append(cut)
        return cuts


def _describe(
    tracks: Tracks, time_s: float, own: list[int], odds: NDArray[np.floating]
) -> Cut | None:
    """None near an end, or without beats on both sides."""
    times = tracks.beats.between(time_s - SIDE_S, time_s + 0.6 * SIDE_S)["time_s"]
    before, after = times[times < time_s - 0.15], times[times > time_s + 0.15]
    if min(len(before), len(after)) < 4:
        return None
    early, late = (np.log(np.diff(side).clip(0.1)) for side in (before, after))
    usual = (median(early[-4:]) + median(late[:4])) / 2
    across = np.log(np.diff(times[len(before) - 1 : len(times) - len(after) + 1]).clip(0.1)) - usual
    unevenness = median(np.abs(np.r_[np.diff(early), np.diff(late)])) + 0.01
    slip = abs(np.remainder((after[0] - before[-1]) / np.exp(usual) + 0.5, 1) - 0.5)
    pace = abs(median(early) - median(late))
    rhythm = [
        np.log(np.abs(across).max() + 0.01),
        np.log(np.abs(across).max() / unevenness + 0.3),
        np.log(slip / unevenness + 0.3),
        across.min().clip(-1),
        np.log(max(abs(early[-1] - usual), abs(late[0] - usual)) / unevenness + 0.3),
        np.log(pace + 0.01),
        np.log(pace / unevenness + 0.3),
        np.log(unevenness),
    ]
    leads = [(tracks.leads or (tracks,))[index] for index in own[:_MOST_LEADS]]
    changes = np.array([_changes(lead, time_s, before, after) for lead in leads])
    features = [odds.mean(), odds.min(), odds.max(), len(own) > 1, *rhythm]
    features += [*changes.mean(axis=0), *changes.min(axis=0)[:4]]
    features += step_features(leads, time_s, times)
    shape, _, size, step, _, noise, hum = changes.mean(axis=0)[:7]
    plain = {
        "the rhythm": slip > 0.12 and slip > 3 * unevenness,
        "the heart rate": pace > 0.08 and pace > 3 * unevenness,
        "the shape of the beats": shape > np.log(0.06) or size > np.log(0.2),
        "the baseline": step > np.log(0.12),
        "the noise": noise > np.log(0.5),
        "the mains hum": hum > 1,
    }
    return Cut(time_s, own, [float(x) for x in features], [k for k, v in plain.items() if v])


def _changes(
    lead: Tracks, time_s: float, before: NDArray[np.float64], after: NDArray[np.float64]
) -> list[float]:
    first = max(int(time_s) - SIDE_S - 1, 0)
    signal = lead.signal.between(first, time_s + 0.6 * SIDE_S + 1)
    beats = [
        signal.take(np.rint((side - first) * RATE).astype(np.int64)[:, None] + _BEAT, mode="clip")
        for side in (before[:-1], after[1:])
    ]
    means = [median(rows - rows.mean(axis=1, keepdims=True)) for rows in beats]
    sizes = [float(np.ptp(mean)) + 1e-20 for mean in means]
    units = [mean / (np.sqrt(mean @ mean) + 1e-20) for mean in means]
    unlike = 1.002 - units[0] @ units[1]
    within = np.mean(
        [
            median(np.var(r - m, axis=1)) / (m.var() + 1e-30)
            for r, m in zip(beats, means, strict=True)
        ]
    )
    at = round((time_s - first) * RATE)
    sides = signal[: at - RATE // 4], signal[at + RATE // 4 :]
    noises = [median(np.abs(np.diff(side, 2))) + 1e-4 * sizes[0] for side in sides]
    levels = [
        _level(lead.raw.between(time_s + a, time_s + b))
        for a, b in ((-0.9, -0.1), (0.1, 0.9), (-3, -1), (1, 3))
    ]
    second = int(time_s)
    clarity = lead.clarity.samples(second - 1, second + 2).clip(0, 30)
    return [
        np.log(unlike),
        np.log(unlike / (within + 0.002)),
        np.log(abs(np.log(sizes[0] / sizes[1])) + 0.01),
        np.log(abs(levels[0] - levels[1]) / sizes[0] + 0.01),
        np.log(abs(levels[2] - levels[3]) / sizes[0] + 0.01),
        np.log(abs(np.log(noises[0] / noises[1])) + 0.02),
        _hum_jump(lead, time_s),
        np.log(np.ptp(signal[max(at - RATE // 2, 0) : at + RATE // 2]) / max(sizes) + 0.1),
        np.log(np.abs(np.diff(signal[at - RATE // 4 : at + RATE // 4], 2)).max() / max(noises) + 1),
        clarity.min() / 10,
        float(np.mean(lead.quality.samples(second - 5, second + 5) > Grade.NOISY)),
        float(lead.ventricular.samples(second - 2, second + 3).max()),
    ]


def _level(values: Samples) -> float:
    present = values[values == values]
    return float(median(present)) if len(present) else 0.0


@lru_cache(maxsize=8)
def _hum_waves(fs: float) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """A tapered second of each mains frequency, and its phase at the start of seven such."""
    count, turn = round(_HUM_S * fs), -2j * np.pi * np.array(_MAINS_HZ) / fs
    waves = np.hanning(count)[:, None] * np.exp(np.arange(count)[:, None] * turn)
    return waves, np.exp(np.arange(7)[:, None] * count * turn)


def _hum_jump(lead: Tracks, time_s: float) -> float:
    """How far the phase of the mains hum jumps, in radians; 0 unless it is steady on both sides."""
    fs, count = lead.raw.rate, round(_HUM_S * lead.raw.rate)
    start = round(time_s * fs) - round(3.5 * count)
    seconds = np.diff(lead.raw.padded(start - 1, start + 7 * count, np.nan)).reshape(7, count)
    if not np.isfinite(seconds).all():
        return 0.0
    waves, starts = _hum_waves(fs)
    jumps = [0.0]
    for phases in (seconds @ waves * starts).T:
        turns = (phases[1:] * phases[:-1].conj())[[0, 1, 4, 5]]
        turn = np.mean(turns / (np.abs(turns) + 1e-30))
        if abs(turn) > 0.97:
            jumps.append(abs(np.angle(phases[4] * phases[2].conj() * turn.conj() ** 2)))
    return float(max(jumps))
