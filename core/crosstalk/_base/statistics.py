"""The law that coherence follows between unrelated channels."""

import numpy as np


def neg_log_p(
    coherence: np.ndarray | float, independent_bins: np.ndarray | float, ceiling: float = 1.0
) -> np.ndarray:
    """Minus the log of the probability that noise alone exceeds this rho squared.

    Over n independent bins of unrelated Gaussian noise, rho^2 is Beta(1, n - 1), so

        -log p = -(n - 1) log(1 - rho^2)

    which is Exp(1) for noise, and stays finite where p would underflow. For a partial coherence,
    n is one less for each regressor that was taken out. Coherence above `ceiling` counts as
    `ceiling`. Single precision arguments give a single precision result.
    """
    logs = np.asarray(np.minimum(coherence, ceiling))
    np.log1p(np.negative(logs, out=logs), out=logs)  # in place, as inner loops call this
    return (1 - independent_bins) * logs


def unbiased(coherence: np.ndarray, independent_bins: np.ndarray | float) -> np.ndarray:
    """(n rho^2 - 1) / (n - 1): rho squared less the 1 / n that chance gives. It may be negative."""
    return (coherence * independent_bins - 1) / (independent_bins - 1)
