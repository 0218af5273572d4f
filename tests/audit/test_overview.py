import csv
import json

import numpy as np
from made_reports import HOSTILE

from ecgtrust.audit.overview import write_overview
from ecgtrust.audit.results import Audit, Duplicate, Entry, Lead

FORMULA = "=1+1"


def made_audit(count=3):
    plain = [
        Entry(
            f"s/{n}.edf", "s", "no_tampering_found", "", None, 30, 30, 61, page=f"reports/{n}.html"
        )
        for n in range(count)
    ]
    odd = Entry(HOSTILE, FORMULA, "tampered", HOSTILE, None, 30, 0, page="reports/é #.html")
    duplicate = Duplicate(HOSTILE, FORMULA, 0, 9, "s/0.edf", "s", 2, 11, 0.99, True, 1.0, HOSTILE)
    lead = Lead("same_person", FORMULA, HOSTILE, "s", "s/1.edf", 0.9, 1, 0.002, 0.002, FORMULA)
    entries = (odd, Entry("@bad.edf", "-s", error=HOSTILE), *plain)
    traces = {duplicate: np.zeros((2, 700), np.int8)}
    return Audit(".", entries, (duplicate,), (lead,), 3, (HOSTILE,), {"beats": HOSTILE}, traces)


def test_no_cell_is_a_formula_and_json_keeps_names_exactly(tmp_path):
    write_overview(made_audit(), tmp_path)
    for name, count in {"recordings": 5, "duplicates": 1, "leads": 1}.items():
        rows = list(csv.DictReader((tmp_path / f"{name}.csv").read_text("utf-8").splitlines()))
        assert len(rows) == count
        assert rows[0]["subject"] == f"'{FORMULA}"
        assert not [c for row in rows for c in row.values() if c.startswith(tuple("=+-@"))]
    result = json.loads((tmp_path / "audit.json").read_bytes())
    assert result["recordings"][0]["source"] == HOSTILE
    assert result["counts"]["not_checked"] == 1


def test_in_a_browser_names_stay_text_and_thousands_of_rows_fold(browser, tmp_path):
    write_overview(made_audit(3000), tmp_path)
    (tmp_path / "reports").mkdir()
    (tmp_path / "reports" / "é #.html").write_text("the report")
    with browser.new_page() as page:
        page.set_viewport_size({"width": 380, "height": 800})
        page.goto((tmp_path / "index.html").as_uri())
        assert page.inner_text("h1") == "1 tampered recording, 1 duplicate"
        assert page.locator("script, img").count() == 0
        assert "<script>" in page.inner_text("#tampered")
        assert page.locator("#no_tampering_found td a").count() == 3000
        assert page.inner_text("#no_tampering_found summary") == "List 2,960 more"
        assert page.evaluate("document.documentElement.scrollWidth") == 380
        page.click("#tampered td a")
        assert page.inner_text("body") == "the report"
