"""A real server on loopback, under ten users who reload, cancel, upload and leave.

python -m tests.benchmarks.soak [SECONDS]
"""

import io
import json
import random
import secrets
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from crosstalk import Channel, write
from tests.release.client import Client, Page
from tests.serving import Server, upload

USERS, PAGE_LOADS = 10, 500
JOBS, MEMORY, CACHE = 2, 250e6, 20e6
FLAGS = [f"--max-running-jobs={JOBS}", f"--max-memory={MEMORY:.0f}", f"--max-cache={CACHE:.0f}"]
FORMULA = (2 * JOBS + 1) * MEMORY + 3 * CACHE  # as in docs/limits.md, beyond the idle server
TABS = ["overview", "coherence", "couplings", "spectra", "series", "scan", "budget", "channels"]
HANGS = Path(__file__).parents[1] / "core" / "readers" / "files" / "hangs.h5"
# Flat: the last quarter's median is at most this far above that of the second.
MOST_GROWTH = 1.1


def recording(folder, suffix, seed):
    own, *seen = np.random.default_rng(seed).standard_normal((4, 32768))
    series = {"target": own + sum(seen)} | {f"w{n}": it for n, it in enumerate(seen)}
    path = folder / f"{seed}{suffix}"
    write(path, [Channel(name, it, 512, 1e9) for name, it in series.items()])
    return path


class Monitor(threading.Thread):
    """The health route's answers, and the memory of the server and its children."""

    def __init__(self, server):
        super().__init__(daemon=True)
        self._client, self._process = Client(server), psutil.Process(server.process.pid)
        self.waits, self.sizes, self.own_sizes, self.stopped = [], [], [], threading.Event()

    def size(self):
        """A child's resident size would count again the libraries that all of them share."""
        total = self._process.memory_info().rss
        for child in self._process.children(recursive=True):
            with suppress(psutil.Error):
                total += child.memory_full_info().uss
        return total

    def run(self):
        while not self.stopped.wait(0.25):
            began = time.monotonic()
            healthy = self._client.request("GET", "health").status == 200
            self.waits.append(time.monotonic() - began if healthy else np.inf)
            self.sizes.append(self.size())
            self.own_sizes.append(self._process.memory_info().rss)

    def finish(self):
        self.stopped.set()
        self.join()
        quarters, own = (
            [*map(np.median, np.array_split(it, 4))] for it in (self.sizes, self.own_sizes)
        )
        return max(self.waits), quarters, own, max(self.sizes)


class User:
    def __init__(self, server, folder, seed):
        self._client, self._folder, self._random = Client(server), folder, random.Random(seed)
        self.done, self.errors = Counter(), []

    def address(self, data="sample-mixed-rates-v1"):
        """With a span of its own, so that the cache does not hold the answer."""
        pick, end = self._random.choice, self._random.uniform(40, 64)
        method = pick(["joint", "matrix", "adaptive"])
        return (
            f"data={data}&span=0,{end:.3f}&method={method}&bins={pick([32, 128])}&tab={pick(TABS)}"
        )

    def visit(self, address, polls=np.inf, cancel=False):
        """Half of the pages close without a word, as when a laptop is shut."""
        asked = {"client": secrets.token_hex(8), "serial": 1, "address": address}
        reply = self._client.send("POST", "view", asked)
        while reply["pending"] and (polls := polls - 1) > 0:
            asked |= {"serial": asked["serial"] + 1, "address": reply.get("address", address)}
            address = asked["address"]
            reply = self._client.send("POST", "view", asked | {"poll": True})
        if cancel:
            asked |= {"serial": asked["serial"] + 1, "cancelled": True}
            assert not self._client.send("POST", "view", asked)["pending"], "Cancel did nothing"
        elif not reply["pending"]:
            page = Page(reply)
            assert not page.complaints, page.complaints
            assert "held out" in page.text("headline-whole"), page.text("headline-whole")
        if self._random.random() < 0.5:
            self._client.request("POST", "leave", asked["client"].encode())

    def look(self):
        self.visit(self.address())

    def reload(self):
        self.visit(address := self.address(), polls=2)
        self.visit(address)

    def cancel(self):
        self.visit(self.address(), polls=2, cancel=True)

    def leave(self):
        self.visit(self.address(), polls=1)

    def export(self):
        assert len(self._client.cleaned(self.address())[0])

    def _content(self):
        suffix = self._random.choice([".h5", ".csv", ".gwf"])
        path = recording(self._folder, suffix, self._random.getrandbits(48))
        content = path.read_bytes()
        path.unlink()
        return path.name, content

    def upload_good(self):
        self.visit(self.address(self._client.upload(*self._content())))

    def upload_damaged(self):
        name, content = self._content()
        content = bytearray(content[: self._random.choice([len(content), len(content) // 2])])
        for _ in range(3):
            content[self._random.randrange(2048)] ^= 1 << self._random.randrange(8)
        self._send_damaged(name, bytes(content))

    def upload_hanging(self):
        assert "error" in self._send_damaged("hangs.h5", HANGS.read_bytes())

    def _send_damaged(self, name, content):
        reply = upload(self._client.send, [(name, len(content), io.BytesIO(content))])
        assert "id" in reply or name in reply["error"], reply
        return reply

    def act(self, weights):
        (action,) = self._random.choices(list(weights), list(weights.values()))
        try:
            getattr(self, action)()
        except Exception as error:
            self.errors.append(f"{action}: {error!r}"[:300])
        self.done[action] += 1


def run(title, weights, users, goes_on):
    with tempfile.TemporaryDirectory() as name:
        server = Server(Path(name), FLAGS, {"CROSSTALK_PASSWORD": "for-tests"})
        try:
            people = [User(server, Path(name), seed) for seed in range(users)]
            people[0].look()
            monitor, began = Monitor(server), time.monotonic()
            idle = monitor.size()
            monitor.start()

            def live(user):
                while goes_on(sum(it.done.total() for it in people), time.monotonic() - began):
                    user.act(weights)

            threads = [threading.Thread(target=live, args=[user]) for user in people]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
            slowest, quarters, own, peak = monitor.finish()
        finally:
            server.kill()
        errors = [error for user in people for error in user.errors]
        errors += ["a traceback in the server's log"] * ("Traceback" in server.log)
        if errors:
            print(*errors[:10], server.log.partition("Traceback")[2][:3000], sep="\n")
    done = sum((user.done for user in people), Counter())
    growth, share = quarters[3] / quarters[1], (peak - idle) / FORMULA
    print(f"\n{title}, in {time.monotonic() - began:.0f} s: {json.dumps(done)}")
    print(f"Memory by quarter: {', '.join(f'{it / 1e6:.0f}' for it in quarters)} MB")
    print(f"Without its children: {', '.join(f'{it / 1e6:.0f}' for it in own)} MB")
    print(f"After one page: {idle / 1e6:.0f} MB. At the peak: {peak / 1e6:.0f} MB")
    checks = {
        f"Errors for good requests: {len(errors)}": not errors,
        f"Slowest health answer: {slowest:.2f} s, of at most 2": slowest <= 2,
        f"Last quarter over second: {growth:.2f}, of at most {MOST_GROWTH}": growth <= MOST_GROWTH,
        f"Peak over the formula: {share:.2f}, of at most 1": share <= 1,
    }
    for text, holds in checks.items():
        print("ok  " if holds else "FAIL", text, flush=True)
    return all(checks.values())


def main():
    seconds = float(sys.argv[1]) if sys.argv[1:] else 600
    loads = PAGE_LOADS * min(seconds / 600, 1)
    mixed = {"look": 30, "reload": 15, "cancel": 15, "leave": 10, "export": 5}
    mixed |= {"upload_good": 14, "upload_damaged": 10, "upload_hanging": 1}
    held = [
        run("Page loads", {"look": 1}, 2, lambda count, _: count < loads),
        run(f"{USERS} users", mixed, USERS, lambda _, elapsed: elapsed < seconds),
    ]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
