"""The ``zoloadi`` command.

Each subcommand is a module with ``run(args, console)``, which fills in the console's summary.
They, and NumPy with them, are imported only after the arguments have been parsed.
"""

from .entry import main

__all__ = ["main"]
