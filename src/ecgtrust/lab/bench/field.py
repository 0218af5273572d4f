"""Whole genuine recordings from wearables and Holters, with every check and every lead on."""

from collections import Counter

from ecgtrust.lab.bench import Bench, Table, progress
from ecgtrust.lab.data.datasets import FIELD_SETS, all_records

_SETS = (*FIELD_SETS, "hexoskin", "svdb", "afpdb")


def field(bench: Bench) -> list[Table]:
    """Accusations of whole recordings from the field, each set with all its people."""
    rows = []
    for dataset in bench.present(*_SETS):
        verdicts, kinds, hours = Counter[str](), Counter[str](), 0.0
        for record in progress(all_records(bench.data, dataset), dataset):
            report = bench.analyse(record.all_leads())
            verdicts[report.verdict] += 1
            hours += report.duration_s / 3600
            failed = [name for name, c in report.integrity.checks.items() if c.status == "failed"]
            kinds.update(f.kind for f in report.findings if f.category == "integrity")
            kinds["accusations"] += sum(
                f.kind.removesuffix("_change") in failed for f in report.findings
            )
        counts = verdicts.total(), f"{hours:.1f}", verdicts["tampered"], verdicts["inconclusive"]
        a_day = f"{24 * kinds.pop('accusations') / hours:.1f}"
        rows.append(
            [dataset, *counts, a_day, ", ".join(f"{k} {n}" for k, n in kinds.most_common())]
        )
    columns = ["Data set", "Recordings", "Hours", "Tampered", "Inconclusive", "Accusations in 24 h"]
    return [Table("Genuine recordings from the field", [*columns, "Integrity findings"], rows)]
