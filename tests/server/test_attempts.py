import pytest

from ecgtrust.server.attempts import Attempts
from ecgtrust.server.refusal import Refusal


def test_each_name_has_its_own_sliding_minute():
    attempts = Attempts(2, iter([0, 20, 21, 45, 60]).__next__)
    for name in ("Roe", "roe ", "Doe"):
        attempts.admit(name)
    with pytest.raises(Refusal) as refused:
        attempts.admit("Roe")
    assert (refused.value.status, refused.value.headers) == (429, {"Retry-After": "15"})
    attempts.admit("Roe")
