"""Routes that answer only when their work is done, such as exports."""

import secrets
from collections.abc import Callable
from typing import TypeVar

from flask import request

from crosstalk import CrosstalkError

from ..data.catalog import Dataset
from ..state.editing import Editor, ResolvedLink
from ..work.services import Services
from ..work.tasks import Pending, Runner, complete

T = TypeVar("T")

_PAGE_HEADER = "X-Crosstalk-Page"  # so that a page's export is of the files as it found them


def resolved_for(editor: Editor, query: str, runner: Runner) -> tuple[ResolvedLink, Dataset]:
    """Raises Pending while the set is being read, and CrosstalkError if the link shows nothing."""
    resolved = editor.follow(query, visit=runner.visit())
    if resolved.opening:
        raise Pending
    if resolved.link.problems or resolved.dataset is None:
        raise CrosstalkError(resolved.link.problems[0].text)
    return resolved, resolved.dataset


def complete_for_page(services: Services, work: Callable[[Runner], T]) -> T:
    opened = services.clients.opened_by(request.headers.get(_PAGE_HEADER, ""))
    return complete(services, secrets.token_hex(8), work, opened)
