"""Series and correlation matrices whose true means are known."""

import numpy as np
from scipy.signal import lfilter


def autoregressive(rng, shape, tau, axis=0):
    """Stationary unit-variance noise with integrated autocorrelation time `tau` along `axis`."""
    rho = (2 * tau - 1) / (2 * tau + 1)
    noise = np.moveaxis(rng.standard_normal(shape), axis, 0)
    noise[1:] *= np.sqrt(1 - rho**2)
    return np.moveaxis(lfilter([1.0], [1.0, -rho], noise, axis=0), 0, axis)


def coverage(values, errors, truth):
    """The share of one-sigma intervals that hold the truth, over the first axis."""
    return np.mean(np.abs(np.asarray(values) - truth) < np.asarray(errors), axis=0)
