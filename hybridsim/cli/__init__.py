"""The `hybridsim` command. Each subcommand is a module with `add_arguments(parser)` and `run(args) -> int`."""

# No code belongs here, where the `list` command's module hides the built-in.
from .frame import main

__all__ = ["main"]
