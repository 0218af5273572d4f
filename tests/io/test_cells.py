import pytest

from ecgtrust.io.cells import safe_cell


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", "\tx", "\rx", "  =1"])
def test_a_formula_becomes_text(text):
    assert safe_cell(text) == f"'{text}"


def test_other_text_is_untouched():
    assert [safe_cell(text) for text in ("", "a=b", "100.hea")] == ["", "a=b", "100.hea"]
