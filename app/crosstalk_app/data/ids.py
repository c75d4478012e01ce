"""Data set ids, which travel in links: `<key>[.<fingerprint>][~<answers>]`."""

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl, urlencode

from crosstalk import CrosstalkError

_ID = re.compile(
    r"((?:sample|upload|data|server)-[a-z0-9-]{1,80})(?:\.([0-9a-f]{8}))?"
    r"(?:~([A-Za-z0-9_-]{1,2000}))?"
)


@dataclass(frozen=True)
class DatasetId:
    key: str
    fingerprint: str = ""  # of a --data set's files, when the link was made
    answers: tuple[tuple[str, str], ...] = ()  # to the reader's questions, or a server's Choice

    @classmethod
    def parse(cls, text: str) -> "DatasetId":
        try:
            if isinstance(text, str) and (match := _ID.fullmatch(text)):
                key, fingerprint, packed = match.groups("")
                query = base64.urlsafe_b64decode(packed + "==").decode()
                return cls(key, fingerprint).answered(dict(parse_qsl(query, strict_parsing=True)))
        except ValueError:
            pass
        raise CrosstalkError(
            f"{str(text)[:60]!r} names no data set: check that the link is whole, "
            "or pick a set from the list"
        )

    @property
    def kind(self) -> str:
        return self.key.partition("-")[0]

    def answered(self, answers: Mapping[str, str]) -> "DatasetId":
        """The same set with these answers in place of its own."""
        return replace(self, answers=tuple(sorted(answers.items())))

    def __str__(self) -> str:
        packed = base64.urlsafe_b64encode(urlencode(self.answers).encode()).decode().rstrip("=")
        marked = (("", self.key), (".", self.fingerprint), ("~", packed))
        return "".join(mark + part for mark, part in marked if part)
