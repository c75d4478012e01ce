"""A real Dask cluster of worker processes, on loopback only and with no dashboards."""

import logging
import os
import signal

from distributed import LocalCluster


def cluster_of(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=None,
        silence_logs=logging.CRITICAL,
    )


class Assassin:
    """A progress watcher that kills one of the cluster's workers in the middle of a task."""

    def __init__(self, client, after):
        client.wait_for_workers(2, timeout=60)
        self._client, self._after = client, after
        self._pids = client.run(os.getpid)
        self.killed = None

    def __call__(self, fraction, activity):
        if self.killed or fraction < self._after:
            return
        if busy := [worker for worker, tasks in self._client.processing().items() if tasks]:
            self.killed = busy[0]
            os.kill(self._pids[self.killed], signal.SIGKILL)
