"""Signals that break ECG libraries. Each keeps the beats in its good parts, and none is accused."""

import numpy as np
import pytest
from scipy.signal import resample
from sleepecg import detect_heartbeats, get_toy_ecg

import ecgtrust

FS, SECONDS = 360, 40
TIME = np.arange(FS * SECONDS) / FS


@pytest.fixture(scope="module")
def ecg():
    """Real ECG in millivolts, with many ventricular beats."""
    return get_toy_ecg()[0][: len(TIME)]


@pytest.fixture(scope="module")
def beats(ecg):
    return np.array(ecgtrust.check(ecg, fs=FS, unit="mV").beats.time_s)


def unmatched(these, those):
    return [t for t in these if np.abs(np.asarray(those) - t).min(initial=np.inf) > 0.15]


def assert_beats_kept(report, beats, *good):
    """In the `good` spans, at most one beat is lost or added for each 20 s."""
    assert report.verdict != "tampered"
    good = good or [(0, report.duration_s)]

    def inside(times):
        return [t for t in times if any(start + 0.5 < t < end - 0.5 for start, end in good)]

    found = report.beats.time_s
    wrong = unmatched(inside(beats), found) + unmatched(inside(found), beats)
    assert len(inside(beats)) > 5
    assert len(wrong) <= sum(end - start for start, end in good) // 20


def beats_between(report, start_s, end_s):
    return [t for t in report.beats.time_s if start_s < t < end_s]


def causes(report):
    return {span.cause for span in report.quality}


def test_the_clean_beats_are_those_of_another_detector(ecg, beats):
    theirs = detect_heartbeats(ecg, FS) / FS
    assert len(unmatched(theirs, beats) + unmatched(beats, theirs)) <= 2 < len(beats) / 20


def tall_t_waves(ecg, beats):
    waves = np.exp(-0.5 * ((TIME[:, None] - beats - 0.27) / 0.045) ** 2).sum(axis=1)
    return ecg + 1.5 * waves


CHANGES = {
    "one NaN": lambda ecg, beats: np.where(TIME == 20, np.nan, ecg),
    "a NaN first": lambda ecg, beats: np.where(TIME == 0, np.nan, ecg),
    "one infinity": lambda ecg, beats: np.where(TIME == 20, np.inf, ecg),
    "an inverted lead": lambda ecg, beats: -ecg,
    "tall T waves": tall_t_waves,
    "a tenth of the voltage": lambda ecg, beats: ecg / 10,
    "50 Hz": lambda ecg, beats: ecg + 2 * np.sin(2 * np.pi * 50.05 * TIME),
    "60 Hz": lambda ecg, beats: ecg + 2 * np.sin(2 * np.pi * 59.95 * TIME),
    "a start that settles from 20 mV": lambda ecg, beats: ecg + 20 * np.exp(-TIME / 2.5),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_signal(ecg, beats, change):
    report = ecgtrust.check(CHANGES[change](ecg, beats), fs=FS, unit="mV")
    assert_beats_kept(report, beats)


@pytest.mark.parametrize(("gain", "zero"), [(60, 512), (200, 1024), (20_000, 2**23)])
def test_converter_counts_with_no_unit(ecg, beats, gain, zero):
    report = ecgtrust.check(np.round(ecg * gain + zero).astype(np.int32), fs=FS)
    assert report.input.unit is None
    assert_beats_kept(report, beats)


@pytest.mark.parametrize("fs", [100, 130.625, 249.9, 512.5, 1000, 2000])
def test_any_rate(ecg, beats, fs):
    report = ecgtrust.check(resample(ecg, round(fs * SECONDS)), fs=fs, unit="mV")
    assert_beats_kept(report, beats)


def test_long_gaps(ecg, beats):
    holed = np.where((TIME >= 10) & (TIME < 15), np.nan, ecg)
    report = ecgtrust.check(np.insert(holed, 28 * FS, np.full(300 * FS, np.nan)), fs=FS)
    assert_beats_kept(report, beats + 300 * (beats > 28), (0, 10), (15, 28), (328, 340))
    assert not beats_between(report, 10.1, 14.9) + beats_between(report, 28.1, 327.9)
    assert (report.input.gap_count, report.input.gap_s) == (2, 305)


@pytest.mark.parametrize("level", [0, 5])
def test_a_flat_start(ecg, beats, level):
    report = ecgtrust.check(np.where(TIME < 12, level, ecg), fs=FS, unit="mV")
    assert_beats_kept(report, beats, (12.5, SECONDS))
    assert not beats_between(report, 0, 11.8) and "flat" in causes(report)


@pytest.mark.parametrize(("millivolts", "recovery_s"), [(5, 1), (30, 5)])
def test_a_wildly_noisy_start(ecg, beats, millivolts, recovery_s):
    noise = np.random.default_rng(0).normal(0, millivolts, len(ecg))
    report = ecgtrust.check(ecg + noise * (TIME < 12), fs=FS, unit="mV")
    assert_beats_kept(report, beats, (12 + recovery_s, SECONDS))
    assert "noise" in causes(report)


@pytest.mark.parametrize("start_s", [0, 11, 22, 33])
def test_a_strip_of_six_seconds(ecg, beats, start_s):
    report = ecgtrust.check(ecg[start_s * FS :][: 6 * FS], fs=FS, unit="mV")
    assert_beats_kept(report, beats - start_s)


NO_BEATS = {
    "zeros": np.zeros(len(TIME)),
    "nothing but a gap": np.full(len(TIME), np.nan),
    "hiss": np.random.default_rng(0).normal(0, 0.01, len(TIME)),
    "mains": np.sin(2 * np.pi * 50 * TIME).round(3),
    "drift": np.random.default_rng(0).normal(0, 0.01, len(TIME)).cumsum(),
}


@pytest.mark.parametrize("signal", NO_BEATS)
def test_no_beats_at_all(signal):
    report = ecgtrust.check(NO_BEATS[signal], fs=FS, unit="mV")
    assert (report.verdict, report.beats.time_s) == ("inconclusive", ())
    assert report.summary.heart_rate_bpm is None


@pytest.mark.parametrize("dead", NO_BEATS)
def test_a_dead_first_lead_beside_a_good_second(ecg, beats, dead):
    report = ecgtrust.check(np.column_stack([NO_BEATS[dead], ecg]), fs=FS, unit="mV")
    assert report.input.lead == "ECG 2"
    assert_beats_kept(report, beats)
