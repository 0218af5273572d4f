import numpy as np
import pytest
from made_people import encoder

from ecgtrust.dsp.vectors import unit
from ecgtrust.identity.comparison import Templates, best_match, compare
from ecgtrust.identity.template import Template

AXES = np.eye(16, dtype=np.float32)


def near(axis, score):
    return score * AXES[axis] + np.sqrt(1 - score**2) * AXES[axis + 8]


def scored(first, second):
    scores, counts = compare(encoder(), *(Templates([Template.of(s)]) for s in (first, second)))
    return scores.item(), counts.item()


def test_one_shared_lead_scores_as_it_would_alone():
    found = scored({"I": AXES[0], "II": AXES[1]}, {"V1": AXES[0], "MLII": near(1, 0.6)})
    assert found == pytest.approx((0.6, 1), abs=1e-4)


def test_unlike_leads_add_evidence_and_copies_do_not():
    score, count = scored({"I": AXES[0], "II": AXES[1]}, {"II": near(1, 0.6), "I": near(0, 0.6)})
    assert score > 0.65 and count == pytest.approx(2)
    copies = scored({"I": AXES[0], "II": AXES[0]}, {"I": near(0, 0.6), "II": near(0, 0.6)})
    assert copies == pytest.approx((0.6, 1), abs=1e-4)


def test_an_unreadable_lead_is_not_used():
    sample = Template.of({"I": near(0, 0.8), "II": 1e-4 * AXES[5], "V1": None})
    match = best_match(encoder(), sample, [Template(sample.leads, AXES[:3])])
    assert match.leads == ("I",) and match.score == pytest.approx(0.8, abs=1e-3)
    assert best_match(encoder(), sample, [Template.of({"V1": AXES[0]})]) is None


def test_without_shared_names_each_further_pair_costs_evidence():
    def among(count, place):
        others = {f"V{at + 1}": AXES[at + 1] for at in range(count)}
        return scored({"ECG": AXES[0]}, others | {f"V{place + 1}": near(0, 0.8)})[0]

    assert among(1, 0) == pytest.approx(0.8)
    assert 0.8 > among(6, 0) > among(3, 2) > among(6, 2) > 0.5


def test_a_block_of_mixed_templates_scores_as_each_pair_does():
    rng, layouts = np.random.default_rng(0), [("I", "II"), ("ECG",), ("II", "V1", "I")] * 3
    made = [Template(names, unit(rng.normal(size=(len(names), 8)))) for names in layouts]
    made = [Template.from_bytes(template.to_bytes()) for template in made]
    block = compare(encoder(), Templates(made), Templates(made), slice(2, 6), slice(4, None))[0]
    each = [[best_match(encoder(), a, [b]).score for b in made[4:]] for a in made[2:6]]
    np.testing.assert_allclose(block, each, atol=1e-4)
