"""The `crosstalk` command. It loads nothing until it can answer Ctrl+C."""

import sys
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. With no command, serve the dashboard.

    Without `argv` this is the process's own command, and takes charge of Ctrl+C until it ends.
    """
    ctrl_c = None
    try:
        from .interrupts import CtrlC

        ctrl_c = CtrlC()
        if argv is None:
            ctrl_c.install()
        from .command import run

        return run(sys.argv[1:] if argv is None else argv, ctrl_c)
    except KeyboardInterrupt:
        return ctrl_c.tell() if ctrl_c else 130  # the status that a shell gives for Ctrl+C
