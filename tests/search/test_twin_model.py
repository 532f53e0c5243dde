"""The twin's fast model against the simulator, and its derivatives against differences."""

import numpy as np
import pytest

from photonet.files.toml import to_toml
from photonet.network.benchfile import parse_bench_file
from photonet.network.families import branching
from photonet.optics.channels import coherent_channel, noise_channel
from photonet.optics.polarization import BRAS, rotation_matrix
from photonet.optics.propagation import Optics
from photonet.search.twin.model import Model
from photonet.search.twin.parameters import Layout, Prior
from photonet.search.twin.prediction import Prediction, pauli_design

generator = np.random.default_rng(0)
NETWORK = parse_bench_file(to_toml(branching(generator)), "random").network
LAYOUT = Layout(NETWORK)
LIT = np.ones(LAYOUT.links + LAYOUT.ports, dtype=bool)
DESIGN = pauli_design(generator.uniform(0, 6, (3, 2, len(NETWORK.nodes))), LAYOUT.ports, 3.0)


def predict(vector, rotated=False):
    return Prediction(Model(NETWORK, LAYOUT, vector, LIT), DESIGN, rotated=rotated)


@pytest.mark.parametrize(("error", "jitter", "turn"), [(0.05, 0.3, 0.0), (0.0, 0.0, 0.4)])
def test_it_equals_the_simulator_where_it_can_express_the_truth(error, jitter, turn):
    random = np.random.default_rng(1)
    errors, phases, losses = random.uniform(0, 1, (3, LAYOUT.links)) * [[error], [6], [0.2]]
    rotations = random.normal(0, turn, (3, LAYOUT.links))
    vector = np.zeros(LAYOUT.size)
    vector[LAYOUT.errors], vector[LAYOUT.dephasing] = np.tile(errors / 3, 3), error
    vector[LAYOUT.phases], vector[LAYOUT.losses] = phases, losses
    vector[LAYOUT.jitter], vector[LAYOUT.source] = jitter**2, 0.02
    vector[LAYOUT.rotations] = rotations.ravel()
    channels = [
        noise_channel("depolarizing", 1 - one, vacuum_amplitude=np.exp(-error / 2)).then(
            coherent_channel(np.exp(1j * phase - loss / 2) * rotation_matrix(rotation))
        )
        for one, phase, loss, rotation in zip(errors, phases, losses, rotations.T, strict=True)
    ]
    optics = Optics(NETWORK, channels, path_noise=jitter, source_fidelity=0.98)
    means = predict(vector, rotated=bool(turn)).means.reshape(3, 3, LAYOUT.ports, 2)
    for angles, expected in zip(DESIGN.angles, means, strict=True):
        for axis, by_port in zip("XYZ", expected, strict=True):
            bras = np.kron(BRAS[axis], BRAS[axis])
            born = np.einsum("oi,pij,oj->po", bras, optics.states(angles), bras.conj()).real
            parities = np.column_stack([born[:, 0] + born[:, 3], born[:, 1] + born[:, 2]])
            assert by_port == pytest.approx(parities[:, :: -1 if axis == "Y" else 1], abs=1e-9)


@pytest.mark.parametrize(
    "kind",
    ["errors", "dephasing", "losses", "jitter", "source", "background", "phases", "port_losses"],
)
def test_the_jacobian_is_exact(kind):
    random = np.random.default_rng(2)
    vector = Prior(LAYOUT).typical() * random.uniform(0.5, 2, LAYOUT.size)
    vector[LAYOUT.phases], vector[LAYOUT.jitter] = random.normal(size=LAYOUT.links), 0.05
    step = np.zeros(LAYOUT.size)
    step[getattr(LAYOUT, kind)] = random.normal(0, 1e-6, LAYOUT.size)[getattr(LAYOUT, kind)]
    difference = (predict(vector + step).means - predict(vector - step).means)[:, 1] / 2
    assert abs(difference).max() > 1e-10
    assert predict(vector).jacobian(1, np.arange(9)) @ step == pytest.approx(
        difference, rel=1e-5, abs=1e-14
    )
