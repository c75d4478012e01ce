"""The couplings and coherence as one table, for `crosstalk._writers.write_table`."""

import numpy as np

from crosstalk import Result, Use


def coupling_columns(result: Result) -> dict[str, np.ndarray]:
    """A row for each witness and band below its Nyquist frequency.

    `re` and `im` are the coupling that was subtracted where `use` is "used", and otherwise the
    estimate that was turned down. `error` is the rms of its complex error.
    """
    names = result.witnesses
    use = np.concatenate([result.use[name] for name in names])
    coupling = np.concatenate([result.transfer_estimate[name] for name in names])
    columns = {
        "witness": np.repeat(np.array(names, dtype=object), len(result.frequencies)),
        "frequency [Hz]": np.tile(result.frequencies, len(names)),
        "re": coupling.real,
        "im": coupling.imag,
        "rho squared": np.concatenate([result.coherence[name] for name in names]),
        "error": np.concatenate([result.transfer_error[name] for name in names]),
        "use": np.array([Use(code).name.lower() for code in sorted(Use)], dtype=object)[use],
    }
    return {heading: column[use != Use.ABOVE_NYQUIST] for heading, column in columns.items()}
