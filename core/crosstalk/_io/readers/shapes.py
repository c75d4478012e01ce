"""Which way a two-dimensional array runs."""

from .file import File


def channels_are_columns(file: File, label: str, shape: tuple[int, int], preview: str) -> bool:
    """Time runs along a side that is far the longer. Otherwise the user says."""
    rows, columns = shape
    if file.options.orientation:
        return file.options.orientation == "columns"
    short, long = sorted(shape)
    if long >= (8 if short <= 32 else 100) * short:
        return rows > columns
    choices = [
        ("columns", f"Columns: {columns:,} channels of {rows:,} samples"),
        ("rows", f"Rows: {rows:,} channels of {columns:,} samples"),
    ]
    question = f"Are the channels of {label} ({rows:,} by {columns:,}) its columns or its rows?"
    raise file.ask("orientation", question, preview, choices)
