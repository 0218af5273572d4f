import made_forgeries as made
import numpy as np
import pytest

from ecgtrust.dsp.conditioning import condition
from ecgtrust.engine.stages import forgery_stages
from ecgtrust.engine.tracks import RATE
from ecgtrust.integrity.synthetic.beat_statistics import measure_beats
from ecgtrust.lab.data.datasets import records
from ecgtrust.models import Models

FS = made.FS


def traces(samples, block_s=240):
    stages = forgery_stages(Models()["forgery"])
    return made.watch(made.recording(samples), *stages, block_s=block_s).findings


@pytest.mark.parametrize("kind", ["ecgsyn", "repeat", "simulator"])
def test_generated_signal_is_found_and_placed_whatever_the_blocks(kind):
    samples = made.forge(kind, made.lead(), 40, 60).samples
    (found,) = traces(samples)
    assert (found.kind, found.start_s, found.end_s) == ("synthetic", 40, 100)
    (again,) = traces(samples, block_s=3)
    assert (again.reason, again.score) == (found.reason, pytest.approx(found.score, abs=1e-3))


def test_a_real_lead_passes_also_when_coarse():
    assert not traces(made.lead().samples)
    assert not traces(made.lead().samples.round(1))


def test_noise_is_not_judged():
    stages = forgery_stages(Models()["forgery"])
    made.watch(made.recording(np.random.default_rng(0).standard_normal(30 * FS)), *stages)
    assert [stage.result().status for stage in stages[1:]] == ["not_run", "not_run"]


def test_a_crude_wave_repeated_exactly_is_synthetic_but_hum_and_test_pulses_are_not():
    phase = np.arange(30 * FS) / FS % 0.85
    crude = np.sin(42 * phase) * np.exp(-(((phase - 0.2) / 0.11) ** 2))
    assert [found.kind for found in traces(crude)] == ["synthetic"]
    for honest in (np.sin(2 * np.pi * phase / 0.85), phase < 0.2, phase < 0.006, phase):
        assert not traces(honest.astype(np.float32))


def test_the_statistics_measure_breathing_in_any_unit_and_either_way_up():
    lead = made.sinus(20)
    signal = condition(lead.samples, FS).signal.between(0, 20)
    rows = np.array([signal, -3000 * signal])
    statistics, other = measure_beats(rows, [lead.beats_s * RATE] * 2, FS)
    assert np.exp(2 * (statistics["height_spread"] - 2)) == pytest.approx(
        0.05 / np.sqrt(2), rel=0.2
    )
    np.testing.assert_allclose(other.figures, statistics.figures, atol=0.01)


def test_stretched_beats_of_real_people_are_found(data):
    found = []
    for record in records(data, "mitdb", "validation"):
        times, _ = record.beats()
        host = made.Lead(record.leads[0][: 60 * FS], times[times < 60])
        assert not traces(host.samples)
        found += [f.kind for f in traces(made.forge("warp", host, 0, 60).samples)][:1]
    assert found.count("retiming") >= 4


def test_a_forgery_is_found_where_windows_are_being_skipped():
    late = np.r_[np.tile(made.lead().samples, 5), made.forge("repeat", made.lead(), 30, 80).samples]
    (found,) = traces(late)
    assert 780 <= found.start_s <= 800
    assert found.end_s == 860


def test_a_window_has_the_same_statistics_alone_and_among_others():
    lead = made.sinus(20)
    signal, beats = condition(lead.samples, FS).signal.between(0, 20), lead.beats_s * RATE
    each = [beats[:3], beats, beats[:11]]
    none, *together = measure_beats(np.array([signal] * 3), each, FS)
    assert none is None
    for own, among in zip(each[1:], together, strict=True):
        (alone,) = measure_beats(signal[None], [own], FS)
        np.testing.assert_allclose(among.figures, alone.figures, atol=0.01)
        np.testing.assert_allclose(among.curves, alone.curves, atol=0.01)
