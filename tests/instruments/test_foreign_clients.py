"""Clients that other people wrote, run unchanged against our emulators, in real time."""

import functools
import os
import time
from inspect import signature
from unittest.mock import MagicMock

import pytest

from photonet_simulators.emulators import swabian
from photonet_simulators.emulators.server import serve

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="these clients need a pseudo-terminal"),
    pytest.mark.filterwarnings("ignore"),
]


@pytest.fixture
def on_pty(rig):
    def start(model, prepare=lambda emulator: None):
        made = rig(model)
        prepare(made.emulator)
        server = serve(made.clock, {"unit": made.emulator}, pty=True)
        made.address = made.stack.enter_context(server)["unit"]
        return made

    return start


def impatient(test):
    """These clients allow a reply 10 to 100 ms, which a busy computer can miss."""

    @functools.wraps(test)
    def repeated(on_pty):
        for _ in range(4):
            try:
                return test(on_pty)
            except Exception as error:
                print("trying again after", repr(error))
        return test(on_pty)

    return repeated


@impatient
def test_qontrol(on_pty):
    import qontrol

    made = on_pty("qontrol")
    chain = qontrol.QXOutput(serial_port_name=made.address)
    made.stack.callback(chain.close)
    assert (chain.n_chs, chain.v_full, chain.i_full) == (16, 12, 24)
    chain.i[11] = 4.0
    chain.binary_mode = True
    chain.v[3] = 1.5
    chain.binary_mode = False
    assert (chain.v[11], chain.i[3]) == pytest.approx((2.0, 3.0), abs=0.002)
    assert made.table.amperes == pytest.approx({"0": 0, "3": 0.003, "11": 0.004}, abs=1e-6)
    assert chain.get_all_values("V")[11] == pytest.approx(2.0, abs=0.001)
    assert not [entry for entry in chain.log if entry["type"] == "err"]


def test_tl_elliptec(on_pty):
    from tl_elliptec import ELL14
    from tl_elliptec.exceptions import ElliptecError

    made = on_pty("ell14")
    mount = ELL14(made.address, address="2")
    made.stack.callback(mount.close)
    made.fault("busy")
    mount.move_absolute(22.5)
    assert made.table.degrees["2"] == pytest.approx(22.5, abs=0.03)
    assert mount.get_position() == pytest.approx(22.5, abs=0.03)
    made.fault("over-current")
    with pytest.raises(ElliptecError):
        mount.move_absolute(90)


def test_pymeasure_esp300(on_pty):
    from pymeasure.instruments.newport import ESP300

    made = on_pty("esp300", lambda esp: esp.stages[0].settings.update(VA=2000, AC=40_000))
    esp = ESP300(
        f"ASRL{made.address}::INSTR",
        visa_library="@py",
        baud_rate=19200,
        write_termination="\r",
        read_termination="\r\n",
    )
    made.stack.callback(esp.adapter.close)
    esp.x.position = 10
    assert [error.error for error in esp.errors] == ["13"]
    esp.x.enable()
    esp.x.home()
    esp.x.wait_for_stop()
    esp.x.position = 22.5
    esp.x.wait_for_stop()
    assert (esp.x.position, esp.x.units, esp.x.motion_done) == (22.5, "degree", True)
    assert made.table.degrees["1"] == 22.5 and not esp.errors


def test_pymeasure_keithley(on_pty):
    from pymeasure.instruments.keithley import Keithley2400

    made = on_pty("keithley2400", lambda smu: setattr(smu, "byte_seconds", 0))
    smu = Keithley2400(
        f"ASRL{made.address}::INSTR",
        visa_library="@py",
        write_termination="\n",
        read_termination="\n",
    )
    made.stack.callback(smu.adapter.close)
    smu.reset()
    smu.source_mode = "current"
    smu.source_current_range = 0.01
    smu.compliance_voltage = 10
    smu.source_current = 0.004
    smu.source_enabled = True
    assert (smu.source_current, smu.voltage, smu.current) == pytest.approx((0.004, 2.0, 0.004))
    assert made.table.amperes[""] == pytest.approx(0.004)
    assert not smu.check_errors()


def test_the_stock_qcodes_keithley(on_pty):
    from qcodes.instrument_drivers.Keithley import Keithley2400

    made = on_pty("keithley2400", lambda smu: setattr(smu, "byte_seconds", 0))
    smu = Keithley2400("stock", f"ASRL{made.address}::INSTR", visalib="@py", device_clear=False)
    made.stack.callback(smu.close)
    smu.mode("VOLT")
    smu.volt(1.5)
    smu.output(True)
    assert smu.curr() == pytest.approx(105e-6)
    smu.compliancei(0.02)
    assert smu.resistance() == pytest.approx(500)
    assert not made.emulator.errors


@impatient
def test_s15lib(on_pty):
    from S15lib.instruments import TimestampTDC1

    made = on_pty("tdc1")
    counter = TimestampTDC1(made.address)
    made.stack.callback(counter._com.close)
    assert counter.get_counts(0.1) == (1000, 2000, 3000, 4000)
    assert counter.get_counts_and_coincidences(0.05)[4:] == (100, 150, 200, 250)
    times, patterns = counter.get_timestamps(0.05, legacy=False)
    assert [int((patterns >> bit & 1).sum()) for bit in range(4)] == [500, 1000, 1500, 2000]
    assert 0 <= times.min() < 1e6 and 49e6 < times.max() <= 50e6


def test_pyabacus(on_pty, monkeypatch):
    import pyAbacus

    made = on_pty("abacus")
    name = "Tausand Abacus AB1504"
    monkeypatch.setattr(pyAbacus.core, "DEVICES", {name: made.address}, raising=False)
    pyAbacus.open(name)
    made.stack.callback(pyAbacus.close, name)
    pyAbacus.setSetting(name, "delay_B", 20)
    pyAbacus.setSetting(name, "sampling", 100)
    pyAbacus.waitForAcquisitionComplete(name)
    counters, _ = pyAbacus.getAllCounters(name)
    assert [counters.getValue(key) for key in ("A", "D", "AC", "BD")] == [1000, 4000, 200, 500]
    assert pyAbacus.getAllSettings(name).getSetting("delay_B") == pytest.approx(20)


def test_the_swabian_stand_in_has_only_names_that_the_library_has():
    # Nothing in the library is called: opening a tagger could reach the vendor's server.
    library = pytest.importorskip("Swabian.TimeTagger", reason="needs photonet[swabian]")
    assert library.createTimeTagger and library.freeTimeTagger
    for ours, theirs in [
        (swabian.SwabianEmulator, library.TimeTagger),
        (swabian.Coincidences, library.Coincidences),
        (swabian.Countrate, library.Countrate),
    ]:
        for name in [n for n in vars(ours) if n != n.lower() or n in ("sync", "stop")]:
            own, real = (list(signature(getattr(c, name)).parameters) for c in (ours, theirs))
            assert "args" in real or own == real[: len(own)], name


def qmi_instrument(made, model, *arguments):
    # A real context would listen on the network.
    instrument = model(MagicMock(), "unit", f"serial:{made.address}:baudrate=115200", *arguments)
    instrument.open()
    made.stack.callback(instrument.close)
    return instrument


def test_qmi_epc(on_pty):
    from qmi.instruments.ozoptics.epc_driver import OzOptics_EpcDriver

    made = on_pty("oz-epc", lambda epc: setattr(epc, "byte_seconds", 0))
    epc = qmi_instrument(made, OzOptics_EpcDriver)
    epc.set_operating_mode_ac()
    epc.set_frequency(2, 47)
    assert epc.get_frequencies() == (7, 47, 37, 71) and "AC" in epc.get_operating_mode()
    epc.set_operating_mode_dc()
    epc.set_voltage(3, -1000)
    epc.set_high(4)
    assert epc.get_voltages() == (0, 0, -1000, 5000)
    assert made.table.volts == {"1": 0, "2": 0, "3": -1, "4": 5}


def test_mdt69x(on_pty):
    from mdt69x import Controller

    made = on_pty("mdt693b", lambda mdt: setattr(mdt, "echo", False))
    mdt = Controller(made.address)
    made.stack.callback(mdt.close)
    assert mdt.set_y_voltage(12.5) == mdt.SUCCESS and mdt.get_switch_limit() == 150
    time.sleep(0.05)
    assert mdt.get_y_voltage() == pytest.approx(12.5 + made.emulator.offsets["y"], abs=0.01)
    assert made.table.volts["Y"] == 12.5


@pytest.mark.parametrize("model", ["k10cr1", "kdc101"])
def test_qmi_mounts(on_pty, monkeypatch, model):
    from qmi.instruments.thorlabs.k10cr1 import Thorlabs_K10CR1
    from qmi.instruments.thorlabs.kdc101 import Thorlabs_Kdc101

    def near_home(unit):
        unit.axes[1].motor.shift(0.1 - unit.axes[1].motor.angle)
        unit.start_stop_seconds, unit.can_home = 0, True

    made = on_pty(model, near_home)
    client = [Thorlabs_K10CR1] if model == "k10cr1" else [Thorlabs_Kdc101, "PRMTZ8"]
    # It sleeps for the whole of this before each reply.
    monkeypatch.setattr(client[0], "RESPONSE_TIMEOUT", 0.25)
    mount = qmi_instrument(made, *client)
    mount.move_home()
    mount.wait_move_complete(5)
    mount.move_absolute(0.5)
    mount.wait_move_complete(5)
    assert mount.get_motor_status().homed
    assert mount.get_absolute_position() == pytest.approx(0.5, abs=0.001)
    assert made.table.degrees[""] == pytest.approx(0.5, abs=0.001)


def test_qmi_paddles(on_pty):
    from qmi.instruments.thorlabs.mpc320 import Thorlabs_Mpc320

    made = on_pty("mpc320")
    paddles = qmi_instrument(made, Thorlabs_Mpc320)
    paddles.enable_channels([3])
    paddles.move_absolute(3, 100)
    assert any(paddles.is_move_completed(3) for _ in range(5))
    assert paddles.get_status_update(3).position == pytest.approx(100, abs=0.07)
    assert made.table.degrees["3"] == pytest.approx(100, abs=0.07)
