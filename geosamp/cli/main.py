"""The `geosamp` command, and how it reports errors and warnings."""

import atexit
import gc
import os
import sys
import warnings
from typing import Any

import click

from geosamp._version import __version__
from geosamp.cli import after_fieldwork, before_fieldwork, estimating
from geosamp.cli.output import say_aside, with_flags
from geosamp.errors import GeosampError, GeosampWarning

_DEBUG = "GEOSAMP_DEBUG"
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    say_aside(f"Warning: {with_flags(str(message))}")


class _Commands(click.Group):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Run as a whole process. Python would search the libraries' objects for garbage again and again."""
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        # On Windows click would expand the * of --layer "*" into file names, quoted or not.
        options.setdefault("windows_expand_args", False)
        return super().__call__(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # a legacy console must not stop the work over one letter
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("default" if os.environ.get(_DEBUG) else "ignore")
            warnings.simplefilter("default", GeosampWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
                raise
            except Exception as error:
                if os.environ.get(_DEBUG):
                    raise
                say_aside(f"Error: {_explain(error)}")
                raise click.exceptions.Exit(1) from error


def _explain(error: Exception) -> str:
    if isinstance(error, GeosampError):
        return with_flags(str(error))
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Lower n, or choose method 'ptm', which needs the least."
    return (
        f"geosamp failed unexpectedly ({type(error).__name__}: {error}). This is a fault in geosamp. "
        f"Set {_DEBUG}=1 to see where."
    )


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="geosamp")
def main() -> None:
    """Tell a survey where to put its plots, and what the measurements then say.

    \b
      geosamp draw stands.gpkg -n 60 --seed 1 -o plots.gpkg --map plots.png
      geosamp estimate plots.gpkg --data field.csv --value volume
    """


for _command in (
    before_fieldwork.info,
    before_fieldwork.size,
    before_fieldwork.compare,
    before_fieldwork.draw,
    after_fieldwork.field_project,
    after_fieldwork.export,
    *estimating.COMMANDS,
    after_fieldwork.report,
    after_fieldwork.verify,
):
    main.add_command(_command)
