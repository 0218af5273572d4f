"""`ecgtrust keygen` and `ecgtrust seal`, and the options with which other commands take seals."""

import getpass
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from ecgtrust.cli import options
from ecgtrust.cli.console import EXIT_ERROR, fail, progress, say, warn
from ecgtrust.cli.skipped import tell_skipped
from ecgtrust.errors import EcgTrustError, explain

_PASSPHRASE = "ECGTRUST_PASSPHRASE"

TrustOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--trust",
        metavar="KEY",
        help="Require a seal by this public key, or by one in this folder. May be repeated.",
    ),
]
SealOption = Annotated[
    Path | None,
    typer.Option("--seal", metavar="FILE", help="The recording's seal, if it is not PATH.seal."),
]


def keygen(
    out: Annotated[str, typer.Option("--out", metavar="NAME", help="Write NAME.key and NAME.pub.")],
    passphrase: Annotated[
        bool,
        typer.Option(
            "--passphrase", help=f"Lock the key with one, asked for or read from {_PASSPHRASE}."
        ),
    ] = False,
) -> None:
    """Make a private key that seals recordings, and a public one that checks them."""
    from ecgtrust.integrity.seal.keys import fingerprint, pair_paths, write_pair

    private, public = pair_paths(out)
    secret = _ask("Passphrase: ") if passphrase else None
    if passphrase and not secret:
        raise EcgTrustError(f"No passphrase was given; type one, or set {_PASSPHRASE}.")
    if passphrase and _ask("Once more: ") != secret:
        raise EcgTrustError("The two passphrases differ, so no key was written.")
    if not passphrase and os.environ.get(_PASSPHRASE):
        warn(f"{_PASSPHRASE} was not used, since --passphrase was not given.")
    name = fingerprint(write_pair(out, secret))
    say(f"Wrote key {name}. Keep {private} secret; {public} is for `check --trust`.")


def seal(
    paths: options.Paths,
    key: Annotated[Path, typer.Option("--key", metavar="FILE", help="The private key, NAME.key.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="Write the seal here in place of PATH.seal."),
    ] = None,
    subject: Annotated[
        str | None,
        typer.Option("--subject", metavar="ID", help="Bind this subject; the seal shows it."),
    ] = None,
    device: Annotated[
        str | None, typer.Option("--device", metavar="ID", help="Bind this recorder.")
    ] = None,
    fs: options.Fs = None,
    lead: Annotated[
        str | None,
        typer.Option(
            "--lead", metavar="NAME", help="The ECG, if no name shows it. All channels are sealed."
        ),
    ] = None,
) -> None:
    """Sign the samples of recordings, so that `check --trust` shows any later change.

    The recordings are left untouched, and no seal is overwritten. Exits 2 if one was not sealed.
    """
    from ecgtrust import io
    from ecgtrust.integrity.seal.files import seal_path
    from ecgtrust.integrity.seal.keys import load_private
    from ecgtrust.integrity.seal.sealing import seal_text
    from ecgtrust.io.assembly import blaming

    found = {path: io.survey([path]) for path in paths}
    sources = list(dict.fromkeys(source for some in found.values() for source in some.sources))
    if out is not None and len(sources) > 1:
        raise typer.BadParameter(f"it names one seal, not {len(sources)}.", param_hint="--out")
    private = load_private(key, lambda: _ask(f"Passphrase of {key}: "))
    if os.name == "posix" and key.is_file() and key.stat().st_mode & 0o044:
        warn(f"{key} can be read by others; `chmod 600` keeps it to you.")
    tell_skipped([skip for some in found.values() for skip in some.skipped])
    errors = [f"{p}: the folder holds no recordings." for p in found if not found[p].sources]
    for sentence in errors:
        fail(sentence)
    with progress("Sealing") as bar:
        for done, source in enumerate(sources):
            bar(done / len(sources))
            target = out or seal_path(source)
            try:
                if os.path.lexists(target):
                    raise EcgTrustError(f"{source}: {target} exists and will not be overwritten.")
                recording = io.read(source, fs=fs, lead=lead)
                assert recording.contents
                with blaming(source):
                    lines = seal_text(recording.contents, private, subject=subject, device=device)
                    first = next(lines)  # by now every sample is hashed
                _write_new(target, first, lines)
            except Exception as error:
                bar.clear()
                errors.append(explain(error, source))
                fail(errors[-1])
                continue
            bar.clear()
            for sentence in (*recording.contents.notes, *recording.unread):
                warn(f"{source}: {sentence}")
            say(f"Wrote {target}")
    raise typer.Exit(EXIT_ERROR if errors else 0)


def _ask(prompt: str) -> str | None:
    return os.environ.get(_PASSPHRASE) or (getpass.getpass(prompt) if sys.stdin.isatty() else None)


def _write_new(path: Path, first: str, rest: Iterable[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("x", encoding="ascii", newline="\n")
    try:
        with file:
            file.write(first)
            file.writelines(rest)
    except BaseException:
        path.unlink()
        raise
