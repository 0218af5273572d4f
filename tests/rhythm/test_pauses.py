import numpy as np
import pytest
from made_rhythms import FS, draw, recording, steady
from sleepecg import get_toy_ecg

from ecgtrust.engine.engine import Engine
from ecgtrust.engine.options import Options
from ecgtrust.engine.pipeline import run
from ecgtrust.lab.rhythm.screening import screen
from ecgtrust.models import Models
from ecgtrust.rhythm.heartbeats import Heartbeats
from ecgtrust.rhythm.pauses import PauseWatcher
from ecgtrust.rhythm.stages import rhythm_stages


class Collector:
    def __init__(self):
        self.findings = []

    def enter(self, tracks, findings):
        self.findings += findings
        return findings


def pauses(signal, block_s=240, fs=FS):
    collector = Collector()
    run(
        recording(signal, fs),
        stages=[Heartbeats([PauseWatcher()])],
        collector=collector,
        block_s=block_s,
    )
    return collector.findings


def with_pause(length_s):
    return draw(np.r_[np.arange(0.5, 15), np.arange(14.5 + length_s, 39.5)], 40)


@pytest.mark.parametrize(("length_s", "alarm"), [(2.4, None), (3.5, "raised"), (12, "raised")])
def test_a_pause_runs_from_beat_to_beat(length_s, alarm):
    (pause,) = pauses(with_pause(length_s))
    assert (pause.start_s, pause.end_s) == pytest.approx((14.5, 14.5 + length_s), abs=0.05)
    assert pause.alarm == alarm
    (again,) = pauses(with_pause(length_s), block_s=0.7)
    assert (again.end_s, again.score) == pytest.approx((pause.end_s, pause.score), abs=1e-3)


@pytest.mark.parametrize("length_s", [1.6, 4, 15])
@pytest.mark.parametrize("filling", ["gap", "zero", "held", "faint", "noise"])
def test_a_dead_or_hidden_signal_is_no_pause(filling, length_s):
    signal, count = draw(steady(0, 40, 60), 40), round(length_s * FS)
    hiss = np.random.default_rng(0).standard_normal(count)
    fillings = {"gap": np.nan, "zero": 0, "held": signal[15 * FS], "faint": 1e-4 * hiss}
    signal[15 * FS :][:count] = fillings.get(filling, hiss)
    assert pauses(signal) == []


def test_an_amplifier_that_recovers_from_saturation_is_no_pause():
    ecg, fs = get_toy_ecg()
    assert pauses(ecg, fs=fs) == []


def arrest(rest, length_s=200):
    """Twenty seconds of beats, and then whatever `rest` makes of the clock."""
    signal = draw(steady(0, 20, 70), 20 + length_s)
    signal[20 * FS :] += rest(np.arange(length_s * FS) / FS)
    return signal


RESTS = {
    "nothing": lambda t: 0 * t,
    "P waves": lambda t: 0.15 * np.exp(-np.square((t % 0.8 - 0.4) / 0.03)),
    "pacing spikes": lambda t: 2.0 * (np.arange(len(t)) % 210 == 100),
    "drift": lambda t: 1.5 * np.sin(0.9 * t) + 0.01 * t,
    "tall P waves": lambda t: 0.4 * np.exp(-np.square((t % 0.8 - 0.4) / 0.035)),
    "chest compressions": lambda t: 1.2 * np.sin(11.5 * t) * (t - 2).clip(0, 1),
}


@pytest.mark.parametrize("rest", RESTS)
def test_an_asystole_lasts_to_the_end_as_one_alarm(rest):
    report = screen(recording(arrest(RESTS[rest])), None)
    (pause,) = [finding for finding in report.findings if finding.alarm]
    assert (pause.kind, pause.alarm, pause.end_s) == ("pause", "raised", 220)
    assert pause.reason.startswith("Asystole")
    assert pause.start_s == pytest.approx(report.beats.time_s[-1], abs=0.01)


def test_a_stream_keeps_the_asystole_open_and_agrees_with_the_file():
    signal = arrest(RESTS["P waves"], 150)
    engine = Engine({"ecg": FS}, stages=rhythm_stages(Models(), Options()))
    for second, block in enumerate(signal.reshape(-1, FS), 1):
        assert engine.push({"ecg": block}) == []
        if second >= 29:
            assert [(f.kind, f.alarm) for f in engine.ongoing()] == [("pause", "raised")]
    (live,), (whole,) = engine.close(), pauses(signal)
    assert (live.start_s, live.end_s) == pytest.approx((whole.start_s, 170), abs=0.01)


def test_an_asystole_after_fibrillation():
    signal = arrest(lambda t: 0.5 * np.sin(30 * t + 3 * np.sin(2 * t)) * (t < 20), 60)
    (pause,) = pauses(signal)
    assert (pause.alarm, pause.end_s) == ("raised", 80)
    assert pause.start_s == pytest.approx(40, abs=3)


def test_beats_that_only_shrink_go_on_being_beats():
    signal = draw(steady(0, 80, 70), 80)
    signal[30 * FS :] /= 6
    report = screen(recording(signal), None)
    assert sum(time_s > 45 for time_s in report.beats.time_s) >= 39


def test_one_tiny_beat_among_full_ones_is_kept():
    times = steady(0, 40, 70)
    signal = draw(np.delete(times, 25), 40) + 0.35 * draw(times[25:26], 40, "bare")
    assert len(screen(recording(signal), None).beats.time_s) == len(times)


def test_of_short_pauses_in_a_row_only_the_first_has_the_alarm():
    times = np.r_[np.arange(0.5, 15), 18, 21.5, 25, np.arange(31, 40)]
    found = sorted(pauses(draw(times, 40)), key=lambda finding: finding.start_s)
    assert [finding.alarm for finding in found] == ["raised", "held", "held", "raised"]


def test_a_standstill_is_known_before_it_ends():
    engine = Engine({"ecg": FS}, stages=[Heartbeats([PauseWatcher()])])
    engine.push({"ecg": with_pause(20)[: 25 * FS]})
    assert [(f.kind, f.alarm) for f in engine.ongoing()] == [("pause", "raised")]


def test_an_asystole_after_a_spell_of_noise_is_no_dead_lead():
    signal = draw(steady(0, 30, 70), 50) - 0.8 * draw([], 50)
    signal[20 * FS : 30 * FS] += 0.03 * np.random.default_rng(1).standard_normal(10 * FS)
    (pause,) = pauses(signal)
    assert (pause.alarm, pause.end_s) == ("raised", 50)


def test_the_wearers_own_p_waves_are_no_beats_however_tall():
    clock, times = np.arange(32 * FS) / FS, steady(0, 32, 70)
    p_waves = 0.6 * np.exp(-np.square((clock[:, None] - times + 0.16) / 0.03)).sum(axis=1)
    (pause,) = pauses(draw(times[times < 24], 32, "bare") + p_waves)
    assert (pause.alarm, pause.start_s) == ("raised", pytest.approx(times[times < 24][-1], abs=0.1))


def test_one_artefact_does_not_split_an_asystole():
    (pause,) = pauses(arrest(lambda t: 2 * (t > 2.7) * np.exp(-np.abs(t - 2.7) / 0.3), 7))
    assert (pause.alarm, pause.end_s) == ("raised", 27)
    assert pause.start_s < 20


def test_an_asystole_after_a_tachycardia_needs_no_usual_beat():
    (pause,) = pauses(draw(steady(0, 15, 190), 25, "V"))
    assert (pause.alarm, pause.end_s) == ("raised", 25)


def test_the_first_beats_after_an_asystole_end_it():
    (pause,) = pauses(np.r_[arrest(RESTS["nothing"], 8), draw(steady(0, 10, 70), 10)])
    assert pause.end_s == pytest.approx(28.4, abs=0.1)


def test_a_recorder_that_filters_out_its_hiss_is_not_dead_in_a_pause():
    times = np.r_[np.arange(0.5, 20, 1.7), 22.7, 24.4]
    clean = draw(times, 26) - draw([], 26)
    (pause,) = pauses(clean + 0.01 * np.sin(np.arange(len(clean)) / 40))
    assert (pause.alarm, pause.end_s) == ("raised", pytest.approx(22.7, abs=0.05))
