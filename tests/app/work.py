import threading

from crosstalk._base import progress


class Work:
    """Reports progress until it is told to finish."""

    def __init__(self, result="done"):
        self.result, self.calls = result, 0
        self.started, self.finish, self.stopped = (threading.Event() for _ in range(3))

    def __call__(self):
        self.calls += 1
        try:
            for _ in range(4000):
                progress.report(0.5, "Halfway")
                self.started.set()
                if self.finish.wait(0.005):
                    return self.result
            raise TimeoutError
        finally:
            self.stopped.set()
