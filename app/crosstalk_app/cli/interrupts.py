"""What Ctrl+C does to the command's own process. It imports little, so that it is soon in place."""

import _thread
import os
import signal
import sys
import threading
from contextlib import suppress

INTERRUPTED = 130
_AGAIN_SECONDS = 0.05  # by judgement: time for a destructor to end


class CtrlC:
    """During the work, a first press unwinds it. Any other press ends the process at once.

    Before the work there is nothing to tidy, and a library that is interrupted while it loads may
    turn that into any error. Afterwards there are only threads to wait for.
    """

    def __init__(self) -> None:
        self.is_working = False
        self.was_pressed = False
        self._has_told = False

    def install(self) -> None:
        """For the rest of the process's life. A shell's choice to ignore Ctrl+C stands."""
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._press)
            self._usual_hook, sys.unraisablehook = sys.unraisablehook, self._unraisable

    def tell(self) -> int:
        if not self._has_told:
            self._has_told = True
            # The stream may be closed, or in the middle of the write that was interrupted.
            with suppress(OSError, ValueError, RuntimeError):
                erase = "\r\x1b[K" if sys.stderr.isatty() else ""  # the progress line
                sys.stderr.write(f"{erase}crosstalk: interrupted\n")
                sys.stderr.flush()
        return INTERRUPTED

    def _press(self, number: int, frame: object) -> None:
        if self.was_pressed or not self.is_working:
            os._exit(self.tell())
        self.was_pressed = True
        threading.excepthook = lambda failure: None  # threads lose what they were working with
        raise KeyboardInterrupt

    def _unraisable(self, failure: "sys.UnraisableHookArgs") -> None:
        if not self.was_pressed:
            self._usual_hook(failure)
        elif failure.exc_type is KeyboardInterrupt:
            # It fell in a destructor, where Python would print it and carry on.
            self.was_pressed = False
            threading.Timer(_AGAIN_SECONDS, _thread.interrupt_main).start()
