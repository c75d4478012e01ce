"""Ctrl+C prints one line, whenever it comes. Each process sends itself the signal."""

import subprocess
import sys

import pytest

START = """
import runpy, signal, sys, threading, time, types

signal.signal(signal.SIGINT, signal.default_int_handler)  # even if the tests' shell ignores it

def press():
    signal.raise_signal(signal.SIGINT)
"""
WHILE_IMPORTING = """
class Finder:
    def find_spec(self, name, *_):
        if name == "numpy":
            try:
                press()
            except KeyboardInterrupt:
                raise ImportError("as a compiled module would") from None

sys.meta_path.insert(0, Finder())
"""
# The real parser and its errors, around subcommands that load nothing.
WITH_WORK = """
def stand_in(name, **names):
    sys.modules[name] = types.ModuleType(name)
    vars(sys.modules[name]).update(names)

stand_in("crosstalk", CrosstalkError=ValueError, __version__="")
stand_in("crosstalk.unstable", watching=None)
for name in ("serve", "clean", "scan", "info", "feedforward"):
    add = lambda parsers, name=name: parsers.add_parser(name).set_defaults(run=work)
    stand_in(f"crosstalk_app.cli.{name}", add_parser=add)
"""
WORK = {
    "at work": """
def work(args):
    try:
        press()
    finally:
        print("tidied")
""",
    "a library makes its own error of it": """
def work(args):
    try:
        press()
    except KeyboardInterrupt:
        print("tidied")
        raise RuntimeError from None
""",
    "in a destructor": """
def work(args):
    try:
        type("Doomed", (), {"__del__": lambda self: press()})()
        while True:
            time.sleep(0.01)
    finally:
        print("tidied")
""",
    "again while it unwinds": """
def work(args):
    try:
        press()
    finally:
        print("tidied", flush=True)
        press()
        time.sleep(1000)
""",
    "again while threads wind down": """
def linger():
    threading.main_thread().join()
    while True:  # Python misses a signal that comes just as it begins to wait for a thread.
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.1)

def work(args):
    threading.Thread(target=linger).start()
    print("tidied", flush=True)
    press()
""",
}
MODULE = "runpy.run_module('crosstalk_app', run_name='__main__')"
SCRIPT = "from crosstalk_app.cli import main; sys.exit(main())"


def outcome(*parts):
    command = [sys.executable, "-c", "\n".join([START, *parts]), "info"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("entry", [MODULE, SCRIPT], ids=["module", "script"])
def test_while_the_libraries_load(entry):
    assert outcome(WHILE_IMPORTING, entry) == (130, "", "crosstalk: interrupted\n")


@pytest.mark.parametrize("moment", WORK)
def test_later_the_work_is_tidied_first(moment):
    assert outcome(WORK[moment], WITH_WORK, SCRIPT) == (130, "tidied\n", "crosstalk: interrupted\n")
