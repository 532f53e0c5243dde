"""The command line. Commands only parse and print; each imports its job when it runs."""

from photonet.cli.app import main

__all__ = ["main"]
