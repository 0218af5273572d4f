"""Whole genuine recordings from wearables and Holters, with every check and every lead on."""

from collections.abc import Hashable, Iterator

from ecgtrust.lab.bench import Bench, Table
from ecgtrust.lab.bench.trials import Counts, by_row, count_trials
from ecgtrust.lab.data.datasets import FIELD_SETS, Record, all_records

_SETS = (*FIELD_SETS, "hexoskin", "svdb", "afpdb")


def field(bench: Bench) -> list[Table]:
    """Accusations of whole recordings from the field, each set with all its people."""

    def trial(record: Record) -> Iterator[Hashable]:
        report = bench.analyse(record.all_leads())
        failed = [name for name, c in report.integrity.checks.items() if c.status == "failed"]
        yield report.verdict
        for finding in report.findings:
            if finding.category == "integrity":
                yield "findings", finding.kind
            if finding.kind.removesuffix("_change") in failed:
                yield "accusation"

    rows = []
    for dataset in bench.present(*_SETS):
        group = all_records(bench.data, dataset)
        n, hours = count_trials(group, trial, dataset), sum(r.duration_s for r in group) / 3600
        verdicts = n["all"], f"{hours:.1f}", n["tampered"], n["inconclusive"]
        kinds = ", ".join(f"{k} {x}" for k, x in by_row(n).get("findings", Counts()).most_common())
        rows.append([dataset, *verdicts, f"{24 * n['accusation'] / hours:.1f}", kinds])
    columns = ["Data set", "Recordings", "Hours", "Tampered", "Inconclusive", "Accusations in 24 h"]
    return [Table("Genuine recordings from the field", [*columns, "Integrity findings"], rows)]
