"""Benchmarks. Each measures the product on people it never saw, and returns tables."""

import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgtrust.engine.pipeline import analyse
from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.data.absent_sets import some_sets
from ecgtrust.lab.data.datasets import Record, Split, records
from ecgtrust.lab.progress import progress as progress
from ecgtrust.recording import Recording
from ecgtrust.report import Report

# Each value names a function that takes a Bench and returns a list of Tables.
BENCHMARKS = {
    "splice-windows": "ecgtrust.lab.bench.splice:windows",
    "splice-strips": "ecgtrust.lab.bench.splice:strips",
    "splice-careful": "ecgtrust.lab.bench.splice:careful",
    "splice-lengths": "ecgtrust.lab.bench.splice:lengths",
    "leads": "ecgtrust.lab.bench.leads:forged",
    "leads-genuine": "ecgtrust.lab.bench.leads:genuine",
    "leads-beats": "ecgtrust.lab.bench.leads_beats:beats",
    "leads-cost": "ecgtrust.lab.bench.leads_beats:cost",
    "edits": "ecgtrust.lab.bench.edits:edits",
    "pulse2pulse": "ecgtrust.lab.bench.edits:generated",
    "field": "ecgtrust.lab.bench.field:field",
    "genuine": "ecgtrust.lab.bench.genuine:genuine",
    "beats": "ecgtrust.lab.bench.beats:detection",
    "quality": "ecgtrust.lab.bench.beats:quality",
    "beat-classes": "ecgtrust.lab.bench.rhythm_beats:classes",
    "noise": "ecgtrust.lab.bench.rhythm_beats:noise",
    "motion": "ecgtrust.lab.bench.rhythm_beats:motion",
    "af": "ecgtrust.lab.bench.rhythm_episodes:atrial",
    "ventricular": "ecgtrust.lab.bench.rhythm_episodes:ventricular",
    "arrests": "ecgtrust.lab.bench.rhythm_alarms:arrest",
    "icu-alarms": "ecgtrust.lab.bench.rhythm_alarms:icu",
    "false-alarms": "ecgtrust.lab.bench.rhythm_alarms:false_alarms",
    "speed": "ecgtrust.lab.bench.speed:speed",
    "audit": "ecgtrust.lab.bench.audit:audit",
    "audit-duplicates": "ecgtrust.lab.bench.audit_limits:duplicates",
    "audit-leads": "ecgtrust.lab.bench.audit_limits:leads",
    "paper-splice": "ecgtrust.lab.bench.papers_splice:tables",
    "paper-beats": "ecgtrust.lab.bench.papers_beats:tables",
    "paper-authentication": "ecgtrust.lab.bench.papers_authentication:tables",
    "paper-motion": "ecgtrust.lab.bench.papers_motion:tables",
    "identity": "ecgtrust.lab.bench.identity:identity",
    "identity-decisions": "ecgtrust.lab.bench.identity:decisions",
    "identity-crowd": "ecgtrust.lab.bench.identity:crowd",
    "wearer": "ecgtrust.lab.bench.identity_cheats:wearer",
    "identity-replay": "ecgtrust.lab.bench.identity_cheats:replay",
    "live": "ecgtrust.lab.bench.live:live",
    "load": "ecgtrust.lab.bench.live_load:load",
    "server-kills": "ecgtrust.lab.bench.server_kills:kills",
    "server-outages": "ecgtrust.lab.bench.server_outages:outages",
    "server-uploads": "ecgtrust.lab.bench.server_uploads:beside_uploads",
    "seals": "ecgtrust.lab.bench.seals:seals",
    "view": "ecgtrust.lab.bench.view:view",
    "cross-signal": "ecgtrust.lab.bench.forgery:cross_signal",
    "replay": "ecgtrust.lab.bench.forgery:replay",
    "synthetic": "ecgtrust.lab.bench.forgery:synthetic",
    "retiming": "ecgtrust.lab.bench.forgery:retiming",
    "paper-sift": "ecgtrust.lab.bench.forgery_sift:tables",
    "adversarial": "ecgtrust.lab.bench.adversarial:gradients",
    "perturbation-genuine": "ecgtrust.lab.bench.adversarial:genuine",
    "paper-adv-gan": "ecgtrust.lab.bench.adversarial_gan:tables",
}


@dataclass(frozen=True)
class Bench:
    data: Path
    split: Split = "test"
    models: Path | None = None
    seed: int = 0
    runs: Path | None = None  # where networks that do not ship are kept; missing ones are trained
    minutes: float | None = None  # train each of those up to this budget

    def records(self, *datasets: str) -> list[Record]:
        return [record for name in datasets for record in records(self.data, name, self.split)]

    def present(self, *datasets: str) -> list[str]:
        return [name for name in datasets if (self.data / name).is_dir()]

    def rng(self, *keys: int) -> np.random.Generator:
        """The same draws each time it is asked for with the same keys."""
        return np.random.default_rng([self.seed, *keys])

    def analyse(self, recording: Recording) -> Report:
        """The product's report, with every check on."""
        return analyse(recording, models=self.models)

    def tampered(self, recording: Recording) -> bool:
        return self.analyse(recording).verdict == "tampered"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    footnote: str = ""

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        body = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
        return f"{self.title}\n\n{body}\n" + f"\n{self.footnote}\n" * bool(self.footnote)


class Stopwatch:
    """Processor time for each item of work."""

    def __init__(self) -> None:
        self.seconds, self._items = 0.0, 0

    @contextmanager
    def timing(self, items: int = 1) -> Iterator[None]:
        began = time.process_time()
        yield
        self.seconds += time.process_time() - began
        self._items += items

    def times(self, items: float) -> float:
        return self.seconds / max(self._items, 1) * items


def percent(part: float, whole: float = 1.0, digits: int = 1) -> str:
    return f"{100 * part / whole:.{digits}f}%" if whole and not math.isnan(part) else "-"


def percents(shares: ArrayLike) -> list[str]:
    return [percent(share) for share in np.ravel(shares)]


def run_benchmark(name: str, bench: Bench) -> list[Table]:
    """Its tables, less the rows and columns of absent data sets, which a footnote names."""
    with some_sets(bench.data, f"The benchmark {name}") as (data, absent):
        tables = load_benchmark(name)(replace(bench, data=data))
    if not absent:
        return tables
    present = {folder.name for folder in bench.data.iterdir()}

    def stays(heading: object) -> bool:
        words = set(re.findall(r"[\w-]+", str(heading)))
        return bool(words & present or not words.intersection(absent))

    kept = []
    for table in tables:
        at = [k for k, column in enumerate(table.columns) if stays(column)]
        rows = [[row[k] for k in at if k < len(row)] for row in table.rows if stays(row[0])]
        kept += [Table(table.title, [table.columns[k] for k in at], rows)] * bool(rows)
    *others, last = kept or tables[:1] or [Table(name, ["Data set"], [])]
    footnote = f"Absent, and left out: {', '.join(absent)}."
    return [*others, replace(last, rows=last.rows if kept else [], footnote=footnote)]


def load_benchmark(name: str) -> Callable[[Bench], list[Table]]:
    if name not in BENCHMARKS:
        raise EcgTrustError(f"There is no benchmark {name!r}; choose from {', '.join(BENCHMARKS)}.")
    module, function = BENCHMARKS[name].split(":")
    return getattr(import_module(module), function)


def update_pages(folder: Path, name: str, tables: Sequence[Table]) -> list[Path]:
    """Put the tables between ``<!-- bench NAME -->`` and ``<!-- end -->`` in the Markdown pages."""
    block = re.compile(rf"(<!-- bench {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text = "\n".join(table.markdown() for table in tables)
    pages = [page for page in sorted(folder.rglob("*.md")) if block.search(page.read_text("utf-8"))]
    for page in pages:
        new = block.sub(lambda found: found[1] + text + found[2], page.read_text("utf-8"))
        page.write_text(new, "utf-8")
    return pages
