"""What one server offers its page: data sets, the cache, jobs and saved results."""

from flask import Flask

from ..config import Config
from ..data.catalog import Catalog
from ..data.saved import SavedResults
from ..data.store import Store
from ..data.transfers import Transfers
from ..runtime.cache import Cache
from ..runtime.clients import Clients
from ..runtime.jobs import Jobs
from ..runtime.upkeep import Upkeep
from ..state.addresses import Addresses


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
        self.addresses = Addresses(self.store)
        working = config.limits.running_jobs * config.limits.analysis_bytes
        self.clients = Clients(self.jobs, working, config.limits.cache_bytes)
        self._upkeep = Upkeep(
            [
                self.clients.tidy,
                self.jobs.forget_finished,
                self.transfers.discard_abandoned,
                self.catalog.uploads.bin.erase_old,
            ]
        )

    def close(self) -> None:
        self._upkeep.close()
        self.jobs.close()
        self.store.close()
