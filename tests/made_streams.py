"""Real ECG for the tests of live streams and of the server."""

from functools import cache

from ecgtrust.demo import make_examples

FS = 360
SPLICE_S = (30.0, 38.0)


@cache
def _examples():
    return [example.recording.ecg.read() for example in make_examples()]


def genuine(seconds=30.0, start_s=120):
    return _examples()[0][start_s * FS :][: round(seconds * FS)].copy()


def spliced():
    """A minute with another person in SPLICE_S."""
    return _examples()[1][120 * FS : 180 * FS].copy()
