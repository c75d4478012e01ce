"""A real `crosstalk serve` process, a client for the upload routes, and a reader of replies."""

import os
import re
import shutil
import subprocess
import sys
import time
from urllib.parse import urlsplit


class Server:
    """One server process. It keeps its store and, across restarts, its `url`."""

    def __init__(self, folder, flags, env):
        self.store, self._log = folder / "store", folder / "server.log"
        self.flags, self.port = [str(flag) for flag in flags], 0
        inherited = {k: v for k, v in os.environ.items() if k != "CROSSTALK_PASSWORD"}
        self._env = inherited | (env or {})
        self._log.touch()
        self.start()

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        already = len(self.log)
        command = [sys.executable, "-m", "crosstalk_app", "serve", "--no-browser", *self.flags]
        command += ["--store", str(self.store), "--port", str(self.port)]
        with self._log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self._env)
        deadline = time.monotonic() + 60
        while not (found := re.search(r"is at (http://\S+) ", self.log[already:])):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"the server did not start:\n{self.log}")
            time.sleep(0.05)
        self.url, self.port = found[1], urlsplit(found[1]).port

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self, empty_cache=False):
        self.kill()
        if empty_cache:
            shutil.rmtree(self.store / "cache", ignore_errors=True)
        self.start()


def upload(send, files, piece_bytes=None):
    """Upload `(name, size, stream)` files as the page does, and return the last reply's body.

    `send(method, path, json=..., data=...)` returns the decoded body of the reply.
    """
    listing = [{"name": name, "size": size} for name, size, _ in files]
    reply = send("POST", "uploads", json={"files": listing})
    if "error" in reply:
        return reply
    path, piece_bytes = f"uploads/{reply['ticket']}", piece_bytes or reply["piece_bytes"]
    for number, (_, size, stream) in enumerate(files):
        for offset in range(0, size, piece_bytes):
            reply = send("PUT", f"{path}/{number}?offset={offset}", data=stream.read(piece_bytes))
            if "error" in reply:
                return reply
    while "activity" in (reply := send("POST", path)):
        pass
    return reply


def components(node):
    """Every component in a tree that Dash has turned into JSON, parents first."""
    if isinstance(node, list):
        for child in node:
            yield from components(child)
    elif isinstance(node, dict):
        yield node
        yield from components(node["props"].get("children"))
