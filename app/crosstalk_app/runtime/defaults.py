"""The library's defaults, for help texts and explanations to quote."""

import inspect
from collections.abc import Callable
from typing import Any


def default_of(call: Callable[..., Any], parameter: str) -> Any:
    return inspect.signature(call).parameters[parameter].default
