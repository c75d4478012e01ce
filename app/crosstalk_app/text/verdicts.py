"""A witness's standing in words, for the page and the report."""

from crosstalk._base.wording import duration
from crosstalk._diagnosis.directness import PathKind, Standing


def verdict_text(standing: Standing) -> str:
    name, other = standing.witness, standing.through
    return {
        PathKind.DIRECT: f"{name} is direct: it explains noise that no other ticked witness does.",
        PathKind.INDIRECT: f"{name} is indirect: its coherence goes once {other} is taken out.",
        PathKind.SHARED: f"{name} and {other} stand in for each other: either will do.",
        PathKind.HELPER: f"{name} only helps: it cancels noise in {other}.",
        PathKind.LINES: f"{name} has only lines in common with the target, which shows no path.",
        PathKind.NONE: f"{name} shows no coherence beyond chance in this range.",
    }[standing.kind]


def delay_text(standing: Standing) -> str:
    """Marked as approximate where the delay varies with frequency."""
    delay = standing.delay
    if delay is None or not delay.measured:
        return "–"
    return ("" if delay.fits else "≈ ") + duration(delay.seconds).replace("-", "−")


def lead_warning(standing: Standing) -> str:
    if not (standing.delay and standing.target_leads):
        return ""
    return (
        f"The target leads {standing.witness} by {duration(-standing.delay.seconds)}. That "
        "suggests feedback, an unsafe channel or a slow sensor: check before subtracting it."
    )
