"""What the cleaners must score, in dB of excess noise."""

from .harder import HARDER
from .scenarios import excess_db, left_at_ends

MATRIX_ON_SEED_1 = {
    "laboratory": 5.75,
    "strain": 0.18,
    "delayed": 14.63,
    "resonant": 0.90,
    "crowd": 1.65,
    "helper": 2.27,
    "unrelated": 0.00,
    "glitchy": 5.80,
    "spiky": 11.58,
    "drifting": 4.94,
}
ADAPTIVE = {128: 0.25, "auto": 0.12}
UNRELATED = 0.01
AT_ENDS = 0.3
# In these two, the cross-talk is no measure for the ends: it is nil, or far below a seismic wall.
NO_ENDS = ("strain", "unrelated")
# 16 s hold too few bins to resolve a 60 dB resonance, or to average much.
HARDER_AUTO = dict.fromkeys(HARDER, ADAPTIVE["auto"]) | {"short": 2.5, "short_strain": 0.25}
# The hole of a witness's spike keeps its cross-talk, since only the target could fill it.
HARDER_AUTO["bangs"] = 0.3


def misses(name, bins, recording, cleaned):
    """Each limit that an adaptive cleaning of one of the ten scenarios breaks, in words."""
    found = []
    limit = UNRELATED if name == "unrelated" else ADAPTIVE[bins]
    if not (excess := excess_db(recording, cleaned)) <= limit:
        found.append(f"{name} at F = {bins}: {excess:.3f} dB, over {limit}")
    if name not in NO_ENDS and not (ends := left_at_ends(recording, cleaned)) <= AT_ENDS:
        found.append(f"{name} at F = {bins}: {ends:.2f} left at the ends, over {AT_ENDS}")
    return found
