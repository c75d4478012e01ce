"""What one server offers its page: data sets, the cache, jobs and saved results."""

from collections.abc import Sequence

from flask import Flask

from crosstalk import ChannelInfo, CrosstalkError
from crosstalk.typing import Span
from crosstalk.unstable import format_size, memory_needed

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

    def check_analysis_size(self, infos: Sequence[ChannelInfo], span: Span | None = None) -> None:
        needed, limit = memory_needed(infos, span), self.config.limits.analysis_bytes
        if needed > limit:
            raise CrosstalkError(
                f"this analysis needs about {format_size(needed)} of memory and the limit is "
                f"{format_size(limit)}: choose a shorter span or fewer witnesses, "
                "or start the server with a higher --max-memory"
            )

    def close(self) -> None:
        self.jobs.close()
        self.store.close()
