"""The ``ecgtrust`` command. Its modules import heavy libraries only inside their functions."""

import atexit
import functools
import gc
import io
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from ecgtrust import __version__
from ecgtrust.cli.console import EXIT_ERROR, fail
from ecgtrust.errors import explain

# In the order of `--help`. Each names a Typer command function, or a `typer.Typer` of them.
COMMANDS = {
    "demo": "ecgtrust.cli.demo:demo",
    "check": "ecgtrust.cli.check:check",
    "view": "ecgtrust.cli.view:view",
    "keygen": "ecgtrust.cli.seal:keygen",
    "seal": "ecgtrust.cli.seal:seal",
    "enroll": "ecgtrust.cli.identity:enroll",
    "verify": "ecgtrust.cli.identity:verify",
    "identify": "ecgtrust.cli.identity:identify",
    "people": "ecgtrust.cli.identity:people",
    "remove": "ecgtrust.cli.identity:remove",
    "attempts": "ecgtrust.cli.identity:attempts",
    "forge": "ecgtrust.cli.forge:forge",
    "train": "ecgtrust.cli.lab:train",
    "bench": "ecgtrust.cli.lab:bench",
    "monitor": "ecgtrust.cli.monitor:monitor",
    "audit": "ecgtrust.cli.audit:audit",
    "download": "ecgtrust.cli.download:download",
    "serve": "ecgtrust.cli.serve:serve",
}

_OBJECTS_BETWEEN_COLLECTIONS = 30_000
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141


def main(args: Sequence[str] | None = None) -> None:
    """Run the command line. It always ends by raising SystemExit."""
    args = list(sys.argv[1:] if args is None else args)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if args[:1] not in (["train"], ["bench"]):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # they only spin, from NumPy's import on
    # Looking for garbage during the imports and at exit slows a short check by a sixth.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    names = args[:1] if args and args[0] in COMMANDS else COMMANDS
    try:
        build_app(names)(args, prog_name="ecgtrust")
    except Exception as error:
        sys.exit(_exit_code(error))


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    """The Typer application, holding the named commands."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Rich would double the time that `--help` takes
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in names:
        module, attribute = COMMANDS[name].split(":")
        target = getattr(import_module(module), attribute)
        if isinstance(target, typer.Typer):
            app.add_typer(target, name=name)
        else:
            app.command(name)(_guarded(target))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ecgtrust {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Was this ECG altered, whose is it, and what does it show? Not a medical device."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Catch what Typer would turn into exit code 1, which here means `tampered`."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
            sys.stdout.flush()
        except (KeyboardInterrupt, typer.Abort, BrokenPipeError, EOFError) as error:
            raise typer.Exit(_exit_code(error)) from None

    return run


def _exit_code(error: BaseException) -> int:
    """Tell the user what stopped the command, and choose the code to exit with."""
    if isinstance(error, KeyboardInterrupt | typer.Abort):
        return _EXIT_INTERRUPTED
    if isinstance(error, BrokenPipeError):
        # Python flushes stdout once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _EXIT_BROKEN_PIPE
    fail(explain(error))
    return EXIT_ERROR
