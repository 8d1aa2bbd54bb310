"""The compiled sweeps against whole determinants, flip by flip."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest

from cehmb.dqmc.action import Action
from cehmb.dqmc.arrays import snapshots
from cehmb.dqmc.chain import DRIFT_TOLERANCE, Chain, advance
from cehmb.dqmc.moves import draw
from cehmb.dqmc.plain import plain_sweep, precise_sign, slice_matrices
from cehmb.dqmc.sweeps import run_sweeps
from hamiltonians.hubbard import hubbard
from hamiltonians.lattices import ring, square
from hamiltonians.onsite import OnsiteModel, onsite_model


def disordered(sites, dtype):
    """Hopping that differs between the spins, and a U of both signs."""
    rng = np.random.default_rng(sites)
    hopping = rng.normal(size=(2, sites, sites, 2)) @ [0.4, 0.4j if dtype is complex else 0]
    return OnsiteModel(hopping + hopping.conj().mT, np.linspace(-3, 5, sites), 0.0)


def one_sweep(action, interval, bits, direction, draws):
    space = action.workspace(interval)
    taken = snapshots(space, len(draws.measured), 2)
    drift, _, jumps = run_sweeps(space, bits, direction, draws, taken)
    return drift, jumps, taken.densities[:, -1], taken.weights[:, -1]


def whole(action, bits):
    """The log weight and 1 − G at time zero, from the plain product."""
    product = np.eye(bits.shape[1])
    for matrix in slice_matrices(action, bits):
        product = matrix @ product
    weight = plain_sweep(action, bits[None].copy(), np.full((1, *bits.shape), np.inf))[0]
    return weight, product @ np.linalg.inv(np.eye(bits.shape[1]) + product)


@pytest.mark.parametrize(
    ("model", "field"),
    [
        (lambda: disordered(1, float), "auto"),
        (lambda: disordered(5, float), "auto"),
        (lambda: disordered(5, complex), "spin"),
        (lambda: onsite_model(hubbard(ring(4), U=4)), "charge"),
        (lambda: onsite_model(hubbard(ring(6), U=-4)), "auto"),
        (lambda: onsite_model(hubbard(square(5, 6), U=4, flux=1.0)), "auto"),
    ],
)
def test_sweeps_up_and_down_with_global_moves_follow_the_plain_sampler(model, field):
    action = Action(model(), beta=1.0, mu=0.6, slices=7, field=field)
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(7, action.model.sites), dtype=np.uint8)
    draws = draw(rng, bits.shape, 2, np.ones(3, bool), np.array([True, False, True]))
    plain = bits.copy()
    drift, jumps, densities, weights = one_sweep(action, 3, bits, 0, draws)

    mirrored = replace(action, model=replace(action.model, hopping=action.model.hopping.mT))
    for sweep, order in enumerate([1, -1, 1]):
        uniforms = draws.uniforms[sweep, None, ::order]
        plain_sweep(action if order == 1 else mirrored, plain[None, ::order], uniforms)
        weight, density = whole(action, plain)
        assert np.exp(weights[sweep] - weight) == pytest.approx(1, abs=1e-9)
        np.testing.assert_allclose(densities[sweep], density, atol=1e-9)
        for move, site in enumerate(draws.redrawn[sweep // 2] if sweep != 1 else ()):
            trial = plain * (np.arange(len(plain.T)) != site) ^ draws.masks[sweep // 2, move]
            ways = comb(7, trial[:, site].sum()) / comb(7, plain[:, site].sum()) if site >= 0 else 1
            gain = (whole(action, trial)[0] - whole(action, plain)[0]).real + np.log(ways)
            if draws.thresholds[sweep // 2, move] < gain:
                plain, jumps = trial, jumps - 1
    np.testing.assert_array_equal(bits, plain)
    assert jumps == 0 and drift < 1e-10


def test_the_stabilised_sign_is_that_of_extended_precision_at_low_temperature():
    model, rng = onsite_model(hubbard(ring(4), U=8)), np.random.default_rng(1)
    signs = []
    for sweep, mu in enumerate(np.linspace(0, 4, 40)):
        action = Action(model, beta=30.0, mu=mu, slices=120)
        bits = rng.integers(2, size=(120, 4), dtype=np.uint8)
        draws = draw(rng, bits.shape, 0, np.ones(1, bool))
        (weight,) = one_sweep(action, 4, bits, sweep % 2, draws)[3]
        signs.append(precise_sign(action, bits))
        assert np.cos(weight.imag) == pytest.approx(signs[-1])
    assert set(signs) == {-1, 1}


@pytest.mark.parametrize(("U", "beta", "tried"), [(4, 4, 20), (4, 5, 80), (-4, 1, 80)])
def test_global_moves_are_rare_only_where_no_line_can_freeze(U, beta, tried):
    action = Action(onsite_model(hubbard(ring(4), U=U)), beta=beta, mu=0.5, slices=16)
    chain = Chain(action, np.ones((1, 4), complex), 1, 2, (0,), interval=4, done=3)
    tally = advance(chain, 40)[1].tally
    assert tally.tried == tried and 0 < tally.jumps < tried
    assert tally.acceptances(chain)[1] == tally.jumps / tried


def test_too_long_an_interval_is_shortened_and_leaves_no_trace():
    action = Action(onsite_model(hubbard(ring(4), U=8)), beta=8.0, mu=2.0, slices=32)
    careless = Chain(action, np.ones((1, 4), complex), 1, 1, (0,), interval=32, done=0)
    (after, segment), (careful, _) = (
        advance(careless, 50),
        advance(replace(careless, interval=2), 50),
    )
    assert 2 < after.interval < 12 and 0 < segment.tally.drift <= DRIFT_TOLERANCE
    np.testing.assert_array_equal(after.bits, careful.bits)
