"""The `tiltmc` command, also run as `python -m tiltmc`."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line on the process's arguments, and returns its exit status."""
    # The command answers Ctrl-C itself. Python's handler would add a traceback, and leave a fit to quotes running.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
