import numpy as np
import pytest

from photonet import InstrumentError, Rotator
from photonet.hardware.analyzer import Mount, WaveplateAnalyzer
from photonet.hardware.waveplates import Plates
from photonet.optics.polarization import analyzer_bras, correction_matrix

CORRECTIONS = [(0.0, 0.0, 0.0), (np.pi, 0.0, np.pi), (0.7, -2.0, 1.1), (1e-3, 0.0, 0.0)]


class Logged(Rotator):
    def __init__(self):
        self.angles, self.stalls = [0.0], False

    def start(self, angle):
        self.angles.append(angle)

    def wait(self):
        if self.stalls:
            raise InstrumentError("stalled")


@pytest.mark.parametrize("seed", range(4))
def test_plates_with_known_errors_measure_what_is_asked(chip_bench, seed):
    spread = "random_waveplate_zeros = true\nretardance_spread = 0.02"
    bench = chip_bench(f"[simulation.chip]\nseed = {seed}\n{spread}")
    table, analyzer = bench._apparatus.devices.truth, bench.analyzers["bob1.0"]
    for index, name in enumerate(table.analyzers):
        specimen = table.specimen
        bench.analyzers[name].plates = Plates(*specimen.zeros[index], *specimen.retardances[index])
    for correction in CORRECTIONS:
        for basis in "XYZ":
            analyzer.set(basis, correction)
            leak = abs(np.vdot(table.bras[1, 1], analyzer_bras(basis, correction)[0])) ** 2
            # An inexact quarter wave may fall just short of circular light.
            assert leak < (1e-10 if basis != "Y" or correction[0] == 0.7 else 1.6e-3)
        applied = correction_matrix(table.applied_correction("bob1.0", correction))
        assert abs(np.vdot(applied, correction_matrix(correction))) / 2 > 0.999


def test_no_plate_turns_further_than_it_must_or_when_nothing_changes():
    rotators = Logged(), Logged()
    analyzer = WaveplateAnalyzer(*(Mount(lambda one=one: one) for one in rotators))
    for basis in "ZXYZYXZ":
        analyzer.set(basis)
        moves = [len(rotator.angles) for rotator in rotators]
        analyzer.set(basis)
        assert moves == [len(rotator.angles) for rotator in rotators]
    for rotator in rotators:
        assert 0 <= min(rotator.angles) <= max(rotator.angles) < 2 * np.pi
        assert np.abs(np.diff(rotator.angles)).max() <= np.pi / 4 + 1e-6


def test_a_mount_that_did_not_arrive_is_sent_again():
    rotator = Logged()
    mount, rotator.stalls = Mount(lambda: rotator), True
    mount.start(1.0)
    with pytest.raises(InstrumentError):
        mount.wait()
    mount.start(1.0)
    assert rotator.angles == [0.0, 1.0, 1.0]
