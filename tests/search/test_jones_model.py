"""The Jones twin against the simulator, and its derivatives against differences."""

import numpy as np
import pytest

from photonet.files.toml import to_toml
from photonet.network import families
from photonet.network.benchfile import parse_bench_file
from photonet.optics.channels import coherent_channel, noise_channel
from photonet.optics.polarization import PAULIS, rotation_matrix
from photonet.optics.propagation import Optics
from photonet.search.twin.jones_model import JonesModel, JonesPrediction
from photonet.search.twin.parameters import Layout, Prior
from photonet.search.twin.prediction import Design


@pytest.fixture
def drawn():
    generator = np.random.default_rng(3)
    content = families.branching(generator, 3, 4)
    content["network"]["shutters"] = ["l2"]
    network = parse_bench_file(to_toml(content), "drawn.toml").network
    layout = Layout(network, jones=True)
    turns = rotation_matrix(generator.normal(0, 2, (layout.links, 3)))
    angles = generator.uniform(0, 6, (3, 2, len(network.nodes)))
    lit = np.ones(layout.links + layout.ports, dtype=bool)
    return layout, angles, lambda vector: JonesModel(network, layout, vector, lit, turns), turns


def test_turned_noisy_links_give_the_simulators_correlations(drawn):
    layout, angles, model, turns = drawn
    vector = np.zeros(layout.size)
    vector[layout.errors] = np.repeat([0, 0, 0.05], layout.links)
    vector[layout.dephasing], vector[layout.jitter] = -2 * np.log(0.8), 0.2**2
    noise = noise_channel("dephasing", 0.95, vacuum_amplitude=0.8)
    channels = [noise.then(coherent_channel(turn)) for turn in turns]
    states = Optics(model(vector).network, channels, path_noise=0.2).states(angles[0])
    products = np.einsum("aji,bkl->abikjl", PAULIS, PAULIS).reshape(4, 4, 4, 4)
    expected = np.einsum("abmn,pnm->pba", products, states).real
    assert model(vector).responses(angles)[0] == pytest.approx(expected, abs=1e-12)


def test_the_derivatives_of_its_counts_are_right(drawn):
    layout, angles, model, _ = drawn
    generator = np.random.default_rng(4)
    vector = Prior(layout).typical() * generator.uniform(1, 3, layout.size)
    vector[layout.phases.start :] = generator.normal(0, 0.1, layout.size - layout.phases.start)
    vector[layout.frames] = 0
    bob = generator.normal(size=(6, layout.ports, 3))
    bob /= np.linalg.norm(bob, axis=2, keepdims=True)
    design = Design(angles, np.arange(6) // 2, np.arange(6) % 3, bob, np.ones(6), [(), ("l2",), ()])
    step = 1e-6 * generator.normal(size=layout.size)
    ahead, behind = (JonesPrediction(model(vector + s), design).means for s in (step, -step))
    jacobian = JonesPrediction(model(vector), design).jacobian(1, np.arange(6))
    assert jacobian @ step == pytest.approx((ahead - behind)[:, 1] / 2, rel=1e-4)
