"""Labels for the beats."""

import math
from collections.abc import Iterable

from ecgtrust.report import Finding
from ecgtrust.tracks import Tracks


class Untyped:
    """Writes `labels` with every beat as Q, the label of a beat that is not typed."""

    def advance(self, tracks: Tracks) -> Iterable[Finding]:
        beats = tracks.beats.between(tracks.labels.end_s, math.inf)
        tracks.labels.append(tracks.beats.end_s, beats["time_s"], label="Q", confidence=0)
        return ()
