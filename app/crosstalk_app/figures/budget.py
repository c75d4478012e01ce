"""The noise budget: spectra, over the same parts as shares that stack up to one."""

from dataclasses import dataclass

import numpy as np

from crosstalk.diagnosis import Budget
from crosstalk.typing import Floats

from . import parts
from .parts import Figure, Viewport
from .spectra import spectrum_limits

_NAMED = 10
_SLIGHT = 0.03  # of the power: a part that is nowhere larger is not worth a line of its own
_FAINT = 0.0005  # of the power: a line is not drawn below this
_OTHERS = "#8a7f72"


@dataclass(frozen=True, eq=False)
class Part:
    label: str
    members: tuple[str, ...]
    colour: str
    density: Floats
    share: float  # the mean over log frequency


def budget_parts(found: Budget, viewport: Viewport, *, alone: bool = False) -> list[Part]:
    """The largest first. Those too slight or too many to name come last, as one."""
    single = found.alone if alone else found.unique
    densities = {(name,): it for name, it in single.items()} | ({} if alone else found.shared)
    named, rest = list[Part](), []
    for members in sorted(densities, key=lambda key: -found.mean_share(densities[key])):
        density = densities[members]
        if len(named) == _NAMED or not (density > _SLIGHT * found.target).any():
            rest.append(members)
            continue
        label = members[0] if len(members) == 1 else f"Shared by {len(members)}: {members[0]}…"
        colour = viewport.colour(members[0])
        named.append(Part(label, members, colour, density, found.mean_share(density)))
    if rest and not alone:
        density = np.sum([densities[members] for members in rest], axis=0)
        named.append(Part("All others", (), _OTHERS, density, found.mean_share(density)))
    return named


def budget_figure(found: Budget, unit: str, viewport: Viewport, *, alone: bool = False) -> Figure:
    f = found.frequencies
    view = viewport.frequency_range(float(f[0]), float(f[-1]))
    whole, left = np.sqrt(found.target), np.sqrt(found.residual)
    traces = [
        parts.line(f, whole, "Before", "", line={"color": parts.BEFORE, "width": 2.5}),
        parts.line(f, left, "After: the residual", "", line={"color": parts.AFTER, "width": 1.5}),
    ]
    for part in budget_parts(found, viewport, alone=alone):
        share = part.density / np.maximum(found.target, 1e-300)
        shared = len(part.members) > 1
        look = {"color": part.colour, "width": 1.3, "dash": "dot" if shared else "solid"}
        amplitude = np.where(share > _FAINT, np.sqrt(part.density), np.nan)
        traces.append(parts.line(f, amplitude, part.label, "", line=look, showlegend=False))
        fill = parts.translucent(part.colour, 0.4 if shared else 0.85)
        stack = {"stackgroup": "shares", "fillcolor": fill, "line": {"width": 0}}
        lower = parts.line(f, share, part.label, part.colour, yaxis="y2", showlegend=False)
        traces.append(lower if alone else lower | stack)
    low, high = spectrum_limits(whole, left)
    rows = [
        (2.6, parts.log_axis(parts.density_title(unit), (low / 4, high))),
        (1, parts.coherence_axis("Share of power")),
    ]
    return parts.stacked(
        traces,
        parts.frequency_axis(view),
        rows,
        "f",
        showlegend=True,
        legend={"traceorder": "normal"},
    )
