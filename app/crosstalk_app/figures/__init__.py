"""Plotly figures as plain dicts: pure functions of a result and a view range."""
