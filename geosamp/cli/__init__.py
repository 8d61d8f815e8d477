"""The command line. Each command imports the library only when it runs, so that `--help` is quick."""

from geosamp.cli.main import main

__all__ = ["main"]
