"""What one server offers its page: data sets, the cache, jobs and saved results."""

from flask import Flask

from ..config import Config
from ..data.catalog import Catalog
from ..data.saved import SavedResults
from ..data.store import Store
from ..data.transfers import Transfers
from ..runtime.cache import Cache
from ..runtime.jobs import Jobs


class Services:
    def __init__(self, config: Config, app: Flask | None = None) -> None:
        self.config = config
        self.store = Store(config.store)
        app = app or Flask(__name__)
        self.cache = Cache(config.limits.cache_bytes, app)
        self.jobs = Jobs(config.limits.running_jobs, config.limits.queued_jobs)
        self.catalog = Catalog(config, self.store, Cache(config.limits.cache_bytes, app))
        self.saved = SavedResults(self.store)
        self.transfers = Transfers(self.store, config.limits.upload_bytes)

    def close(self) -> None:
        self.jobs.close()
        self.store.close()
