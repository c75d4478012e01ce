"""What filters in the loop add to the target."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._base.threads import in_parallel
from .._base.types import Complexes, Floats
from .._coherence.spectra import Spectra
from .._dsp.trace import Trace
from .loop import Loop
from .zpk import sections_response


def drive(traces: Sequence[Trace], filters: Mapping[str, Floats], loop: Loop) -> Floats:
    """At the target's samples, from the sections of these witnesses.

    Their exact response is applied to a padded spectrum. That is the same as running them sample
    by sample, and it also serves for a rate or a delay that is not the data's.
    """
    grid = traces[0].grid
    frequencies = grid.frequencies[: grid.size_at(loop.rate)]

    def filtered(trace: Trace) -> Complexes:
        spectrum = trace.extended()[: len(frequencies)]
        spectrum *= sections_response(filters[trace.name], frequencies[: len(spectrum)], loop.rate)
        return spectrum

    total = np.zeros(grid.size, dtype=complex)
    for spectrum in in_parallel(filtered, traces, "Running the filters"):
        total[: len(spectrum)] += spectrum
    total[1 : len(frequencies)] *= loop.response(frequencies[1:])
    total[0] = 0  # an actuator may integrate
    return grid.series(total, overwrite=True)


def closed(
    spectra: Spectra, names: Sequence[str], filters: Mapping[str, Floats], loop: Loop
) -> Spectra:
    """Of these witnesses, and of the target as it would have been with the filters in the loop."""
    traces, whole = spectra.traces, spectra.selection
    used = [traces.without(traces.by_name[name], tuple(spectra.gates)) for name in filters]
    target = whole.target.with_samples(spectra.target.samples + drive(used, filters, loop))
    witnesses = tuple(it for it in whole.witnesses if it.name in names)
    return Spectra(replace(whole, target=target, witnesses=witnesses), spectra.taper, spectra.gates)
