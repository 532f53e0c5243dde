"""The table of commands, and how errors become an exit status."""

import sys

import typer

from photonet.cli.calibrate import calibrate, calibration
from photonet.cli.check import check
from photonet.cli.emulate import emulate
from photonet.cli.estimate import estimate
from photonet.cli.example import example
from photonet.cli.fit_fringe import fit_fringe
from photonet.cli.hold import hold
from photonet.cli.mesh import mesh
from photonet.cli.optimize import demo, optimize, resume
from photonet.cli.options import recordable
from photonet.cli.program import layout, program
from photonet.cli.report import export, report
from photonet.cli.runs import runs
from photonet.cli.simulate import simulate
from photonet.cli.streams import prepare_streams
from photonet.cli.study import study, sweep
from photonet.errors import InputError, PhotonetError
from photonet.support.signals import interrupt_on_signals

INTERRUPTED = 130

app = typer.Typer(
    help="Configure a photonic network so that superposed paths beat the best single one.",
    epilog="Add --debug to any command to see the traceback of an error.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help starts twice as fast as rich help.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"photonet {version('photonet')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


# Commands, in the order of the help page.
app.command("demo")(demo)
app.command("example")(example)
app.command("optimize")(recordable(optimize))
app.command("resume")(recordable(resume))
app.command("check")(recordable(check))
app.command("calibrate")(recordable(calibrate))
app.add_typer(calibration, name="calibration")
app.command("emulate")(emulate)
app.command("hold")(recordable(hold))
app.command("runs")(runs)
app.command("report")(report)
app.command("export")(export)
app.command("simulate")(simulate)
app.command("study")(study)
app.command("sweep")(sweep)
app.command("estimate")(estimate)
app.command("fit-fringe")(fit_fringe)
mesh.command("layout")(layout)
mesh.command("program")(recordable(program))
app.add_typer(mesh, name="mesh")


def _notes(error: BaseException | None) -> list[str]:
    """What was added to an error or its causes on the way up, such as the safe state."""
    return [*_notes(error.__context__), *getattr(error, "__notes__", ())] if error else []


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    debug = "--debug" in arguments
    command = typer.main.get_command(app)
    try:
        command.main([word for word in arguments if word != "--debug"], prog_name="photonet")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            print("Interrupted.", *_notes(stop), sep="\n", file=sys.stderr)
        return stop.code if isinstance(stop.code, int) else 1
    except Exception as error:
        if debug:
            raise
        if isinstance(error, PhotonetError):
            message, status = str(error), error.exit_status
        elif isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}. Check the path."
            status = InputError.exit_status
        else:
            message, status = f"photonet failed: {error!r}. Run it with --debug to see where.", 1
        print(message, *_notes(error), sep="\n", file=sys.stderr)
        return status
    return 0


def main() -> None:
    """The `photonet` program."""
    prepare_streams()
    interrupt_on_signals()
    sys.exit(run(sys.argv[1:]))
