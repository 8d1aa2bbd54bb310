"""The command line: one module for each command, and here what all of them share.

A command imports what it needs when it runs, so that `--help` answers at once.
"""

import io
import os
import sys
from typing import Annotated

import typer

from cehmb.cli.gevp import gevp
from cehmb.cli.init import init
from cehmb.cli.paper import paper
from cehmb.cli.run import run
from cehmb.cli.show import show

__all__ = ["main"]

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (init, run, show, gevp, paper):
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"cehmb {version('cehmb')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Quantum many-body systems at finite density, from a small reduced model.

    Start with `cehmb init`, and then `cehmb run ring.toml`.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command. The exit status is 0 for a result, 2 for bad input and 1 for a failure."""
    # Tasks use one thread each, so BLAS need not start more, here or in the workers.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A file in a legacy code page would get ? for every β, μ and ρ.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        app(arguments, prog_name="cehmb")
    except Exception as error:
        from cehmb.cli.failures import explain

        sys.exit(explain(error))
