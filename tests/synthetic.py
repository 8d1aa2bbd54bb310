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


def spectral_matrices(energies, overlaps, times, a):
    """C(n) = Z e^(−E a n) Z†, shaped (times, R, R), for overlaps Z shaped (R, levels)."""
    decay = np.exp(-a * np.outer(np.arange(times), energies))
    return np.einsum("ik,nk,jk->nij", overlaps, decay, np.conj(overlaps))


def random_overlaps(rng, size, levels, dtype=float):
    """Well-conditioned overlaps in which every operator sees every level."""
    mixing = rng.standard_normal((size, levels))
    if dtype is complex:
        mixing = mixing + 1j * rng.standard_normal((size, levels))
    return np.eye(size, levels) + 0.3 * mixing / np.sqrt(size)


def with_noise(rng, matrices, samples, noise, tau=0.5):
    """Samples (samples, times, R, R) about `matrices`, with the same noise in every entry."""
    shape = (samples, *matrices.shape)
    scatter = autoregressive(rng, shape, tau)
    if np.iscomplexobj(matrices):
        scatter = scatter + 1j * autoregressive(rng, shape, tau)
    return matrices + noise * scatter
