import numpy as np
import pytest
from made_rhythms import FS, draw, recording, steady, tracks_of

from ecgtrust.lab.rhythm.screening import episodes, screen
from ecgtrust.models import Models
from ecgtrust.rhythm.atrial_fibrillation.watcher import fibrillation_chances


def fibrillation(duration_s):
    times = np.cumsum(0.3 + np.random.default_rng(0).gamma(4, 0.1, 3 * duration_s))
    clock = np.arange(duration_s * FS) / FS
    waves = 0.03 * np.sin(2 * np.pi * 6 * clock + 3 * np.sin(3 * clock))
    return draw(times[times < duration_s - 0.3], duration_s, "bare") + waves


def found(signal):
    return episodes(screen(recording(signal), None), "atrial_fibrillation")


@pytest.mark.parametrize("duration_s", [10, 30])
def test_a_strip_is_enough_for_an_alarm(duration_s):
    assert [finding.alarm for finding in found(fibrillation(duration_s))] == ["raised"]


def test_an_episode_is_placed_in_time():
    sinus = draw(steady(0, 60, 70), 60)
    (episode,) = found(np.r_[sinus, fibrillation(60), sinus])
    assert (episode.start_s, episode.end_s) == pytest.approx((60, 120), abs=6)


def test_windows_do_not_depend_on_their_batch():
    tracks = tracks_of(np.r_[draw(steady(0, 36, 45), 36), fibrillation(60)])
    model = Models()["af"]
    alone = [fibrillation_chances(model, tracks, at, at + 24)[1] for at in range(0, 96, 24)]
    together = fibrillation_chances(model, tracks, 0, 96)[1]
    assert together == pytest.approx(np.concatenate(alone), abs=1e-3)


def test_even_intervals_do_not_reach_the_network():
    tracks = tracks_of(draw(steady(0, 48, 70), 48))
    times, chances = fibrillation_chances(None, tracks, 0, 48)
    assert len(times) > 50
    assert not chances.any()


def test_sinus_arrhythmia_is_not_fibrillation():
    times = steady(0, 60, 60)
    assert found(draw(times + 0.13 * np.sin(1.3 * times), 60)) == []


def test_no_beat_is_supraventricular_in_fibrillation():
    assert "S" not in screen(recording(fibrillation(90)), None).beats.label[10:]


def test_hrv_leaves_fibrillation_out():
    signal = np.r_[draw(steady(0, 60, 70), 60), fibrillation(60)]
    assert screen(recording(signal), None).summary.hrv["sdnn_ms"] < 50
