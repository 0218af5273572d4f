"""`ecgtrust demo`: check a real recording, a spliced copy of it, and twelve leads."""

import filecmp
import shutil
import tempfile
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgtrust.cli import check
from ecgtrust.cli.console import say
from ecgtrust.errors import EcgTrustError
from ecgtrust.render import output_paths

if TYPE_CHECKING:
    from ecgtrust.cli.demo_recordings import Example


def demo(
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Where the recordings and reports go.")
    ] = Path("ecgtrust-demo"),
) -> None:
    """Try it offline on real ECGs and a spliced copy.

    They are five minutes of record 208 of the MIT-BIH Arrhythmia Database (Moody and Mark), the
    same with 8 s of pydicom's sample ECG spliced in, and that sample in all twelve leads. Record
    208 helped to develop the models, so this is no measure of accuracy. Exits 0 for any verdict.
    """
    from ecgtrust.cli.demo_recordings import make_examples, twelve_leads
    from ecgtrust.render.terminal import print_summary

    width = min(shutil.get_terminal_size().columns, 100)
    pages = []
    for number, example in enumerate((*make_examples(), twelve_leads()), 1):
        source = _save(example, out)
        pages.append(source.with_suffix(".html"))
        outcome = check.run(check.Job(str(source), page=pages[-1]))
        if outcome.error or not outcome.report:
            raise EcgTrustError(outcome.error)
        for line in textwrap.wrap(f"{number}. {example.story}", width, subsequent_indent="   "):
            say(line)
        say()
        print_summary(outcome.report)
    say("Open the reports in a browser:")
    for page in pages:
        say(f"  {page}")
    say("Then try a recording of your own: ecgtrust check FILE --html report.html")


def _save(example: "Example", folder: Path) -> Path:
    """Write the recording under a name that no other content has, and return its path."""
    from ecgtrust.io import write
    from ecgtrust.io.outputs import write_whole

    target = folder / f"{example.name}.edf"
    output_paths.prepare([target], [])
    with tempfile.TemporaryDirectory() as scratch:
        fresh = Path(scratch, target.name)
        write(fresh, example.recording)
        number = 1
        while target.exists() and not filecmp.cmp(fresh, target, shallow=False):
            number += 1
            target = folder / f"{example.name}-{number}.edf"
        if not target.exists():
            write_whole(target, fresh.read_bytes())
    return target
