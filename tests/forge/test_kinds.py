import made_forgeries as made
import numpy as np
import pytest
from sleepecg import detect_heartbeats

from ecgtrust import EcgTrustError
from ecgtrust.forge.ecgsyn import Rhythm
from ecgtrust.forge.generators import GENERATORS
from ecgtrust.forge.kinds import RETIMINGS, Lead, with_noise

FS = made.FS
HOST = made.sinus(70)
OWN_KINDS = ["swap", "replay", "loop", *RETIMINGS, *GENERATORS]


def intervals(samples, start_s, end_s):
    beats_s = detect_heartbeats(samples.astype(float), FS) / FS
    return np.diff(beats_s[(beats_s > start_s) & (beats_s < end_s)])


@pytest.mark.parametrize("kind", OWN_KINDS)
def test_a_forgery_changes_its_span_and_nothing_else(kind):
    gappy = HOST.samples.copy()
    gappy[[100, 40 * FS]] = np.nan
    forged = made.forge(kind, Lead(gappy, HOST.beats_s), 30, 25, donor=made.sinus(40, 1, 0.7))
    inside = np.zeros(len(gappy), bool)
    inside[30 * FS : 55 * FS] = True
    assert forged.spans == [(30, 55)]
    np.testing.assert_array_equal(forged.samples[~inside], gappy[~inside])
    assert np.isfinite(forged.samples[inside]).all()
    assert np.nanmax(np.abs(forged.samples - gappy)) > 0.3


def test_the_truth_of_a_replay_names_its_source():
    forged = made.forge("replay", HOST, 40, 12)
    source = round(forged.truth["source_start_s"] * FS)
    copy, original = forged.samples[41 * FS : 51 * FS], HOST.samples[source + FS :][: 10 * FS]
    assert 0.95 < np.corrcoef(copy, original)[0, 1] < 0.9999


@pytest.mark.parametrize(
    ("kind", "mean_s", "spread_s"),
    [
        ("retime", (0.8, 0.9), (0.1, 0.25)),
        ("warp", (0.8, 0.9), (0.1, 0.25)),
        ("steady", (0.8, 0.9), (0, 0.02)),
        ("speed-up", (0.45, 0.67), (0, 0.03)),
        ("slow-down", (1.08, 1.6), (0, 0.04)),
        ("remove-beats", (1.05, 1.2), (0.3, 0.5)),
        ("add-beats", (0.6, 0.7), (0.15, 0.3)),
    ],
)
def test_a_retiming_makes_its_rhythm(kind, mean_s, spread_s):
    found = intervals(made.forge(kind, HOST, 10, 50).samples, 12, 58)
    assert mean_s[0] < found.mean() < mean_s[1]
    assert spread_s[0] < found.std() < spread_s[1]


@pytest.mark.parametrize("kind", sorted(set(GENERATORS) - {"simulator"}))
def test_a_fitted_generator_takes_on_the_victims_beat_and_rate(kind):
    def mean_beat(samples):
        beats = detect_heartbeats(samples.astype(float), FS)[2:-2]
        return samples[beats[:, None] + np.arange(-80, 150)].mean(axis=0)

    samples = made.forge(kind, HOST, 0, 70).samples
    assert np.corrcoef(mean_beat(samples), mean_beat(HOST.samples))[0, 1] > 0.96
    assert intervals(samples, 2, 68).mean() == pytest.approx(0.85, abs=0.02)


def test_ecgsyns_rhythm_has_the_mean_spread_and_balance_asked_for():
    again = Rhythm.of(Rhythm(0.8, 0.04, 2.0).draw(3000, np.random.default_rng(0)))
    assert (again.mean_s, again.deviation_s, again.balance) == pytest.approx(
        (0.8, 0.04, 2), rel=0.2
    )


def test_noise_is_laid_over_the_span_at_the_ratio_asked_for():
    forged = made.forge("repeat", HOST, 20, 40)
    noisy = with_noise(forged, np.random.default_rng(0).standard_normal(5 * FS), FS, 12)
    added = noisy.samples - forged.samples
    span = slice(20 * FS, 60 * FS)
    assert 20 * np.log10(forged.samples[span].std() / added[span].std()) == pytest.approx(12, 0.03)
    assert not added[: 20 * FS].any()


@pytest.mark.parametrize(
    ("kind", "start_s", "length_s", "message"),
    [
        ("replay", 10, 50, "no other 50 s"),
        ("loop", 1, 20, "later --start"),
        ("retime", 10, 1, "needs 4 beats"),
        ("ecgsyn", 60, 20, "do not fit"),
    ],
)
def test_an_order_that_cannot_be_met_says_why(kind, start_s, length_s, message):
    with pytest.raises(EcgTrustError, match=message):
        made.forge(kind, HOST, start_s, length_s)
