"""Spin-boson models for tests, and a solver on a grid that shares nothing with the package."""

import numpy as np
import scipy.linalg

from hamiltonians.spin_boson import channel_model, spin_boson

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])

PAPER = spin_boson(epsilon=0.25, t=0.35, g=0.5)
STIFF = spin_boson(omega=1.7, epsilon=-0.2, t=0.45, g=0.9)
COMPLEX_QUARTIC = channel_model(
    [(0.4, X), ({1: 0.5}, Y), ({2: 0.2}, Z), ({4: 0.05}, np.eye(2))], omega=0.8
)
THREE_CHANNELS = channel_model(
    [
        (1, [[0, 0, 0], [0, 0.4, 0.3], [0, 0.3, 0.7]]),
        ({(1, 0): 1}, np.diag([0.2, -0.4, 0.3])),
        ({(0, 1): 1}, [[-0.1, 0, 0], [0, 0, 0.35], [0, 0.35, 0.2]]),
    ],
    omega=[1.0, 1.4],
    number=[0, 1, 1],
)


def grid_hamiltonian(model, points, reach):
    """The nodes and H on a uniform grid, with the sinc-function kinetic energy."""
    x, step = np.linspace(-reach, reach, points, retstep=True)
    row = np.append(np.pi**2 / 6, (-1.0) ** np.arange(1, points) / np.arange(1, points) ** 2)
    kinetic = scipy.linalg.toeplitz(row) / step**2
    if model.modes == 2:
        kinetic = np.kron(kinetic, np.eye(points)) + np.kron(np.eye(points), kinetic)
    nodes = np.stack(np.meshgrid(*[x] * model.modes, indexing="ij"), -1).reshape(-1, model.modes)
    free = kinetic + np.diag(0.5 * nodes**2 @ model.omega**2)
    coupling = scipy.linalg.block_diag(*model.coupling(nodes))
    return nodes, np.kron(free, np.eye(model.channels)) + coupling


def grid_levels(model, points=120, reach=9):
    return np.linalg.eigvalsh(grid_hamiltonian(model, points, reach)[1])


def grid_density(model, beta, mus):
    levels = {
        number: grid_levels(model.restricted(channels), 23, 5.2)
        for number, channels in model.sectors().items()
    }
    numbers = np.array(list(levels))
    weights = np.array([np.exp(-beta * energies).sum() for energies in levels.values()])
    tilted = weights * np.exp(beta * np.outer(mus, numbers))
    return tilted @ numbers / tilted.sum(axis=1)
