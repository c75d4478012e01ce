"""The short HTML that a notebook shows for an object."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

_MOST_ROWS = 12  # by judgement: with the facts, about one screen of a notebook


def html_summary(
    title: str,
    facts: Mapping[str, str],
    table: Sequence[Sequence[str]] = (),
    notes: Iterable[object] = (),
) -> str:
    """A title, labelled facts, a table whose first row has the headings, and notes."""
    parts = [f"<p><b>{_text(title)}</b></p>"]
    if facts:
        rows = (_cell("th", label) + _cell("td", fact) for label, fact in facts.items())
        parts.append(_table(rows))
    if len(table) > 1:
        cells = [("th", table[0]), *(("td", row) for row in table[1 : _MOST_ROWS + 1])]
        parts.append(_table("".join(_cell(tag, text) for text in row) for tag, row in cells))
        parts += _rest(len(table) - 1)
    notes = list(notes)
    parts += [f"<p>{_text(note)}</p>" for note in notes[:_MOST_ROWS]] + _rest(len(notes))
    # The two classes keep Jupyter from typesetting a name with $ in it as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(rows: Iterable[str]) -> str:
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align: left">{_text(text)}</{tag}>'


def _rest(count: int) -> list[str]:
    return [f"<p>The first {_MOST_ROWS} of {count:,} are shown.</p>"] if count > _MOST_ROWS else []


def _text(text: object) -> str:
    return escape(str(text))
