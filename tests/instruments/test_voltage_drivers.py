"""The sources that only hold voltages: the EPC and the MDT693B."""

import pytest

import photonet
from photonet.errors import InstrumentError
from photonet_drivers import contracts
from photonet_simulators.emulators.emulator import WIRE_FAULTS

TOP = {"oz-epc": 5.0, "mdt693b": 150.0}


def source_of(made, **limits):
    channel = made.table.channels[0]
    limits = {"max_volts": TOP[made.model], **limits}
    return channel, made.open().voltage_source(channel, **limits)


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("model", TOP)
def test_contract(rig, model, echo):
    made = rig(model)
    made.emulator.echo = echo
    contracts.check_driver(
        made.open(), made.table.channels, max_volts=TOP[model], observe=made.table.volts.get
    )


@pytest.mark.parametrize("kind", WIRE_FAULTS[:-1])
@pytest.mark.parametrize("model", TOP)
def test_a_passing_fault_on_the_wire_changes_nothing(rig, model, kind):
    made = rig(model)
    channel, source = source_of(made)
    for volts in (1.0, 4.0, 2.5):
        made.fault(kind, times=2)
        source.set_voltage(volts)
        assert made.table.volts[channel] == volts
        made.driver.verify()


@pytest.mark.parametrize("model", TOP)
def test_a_restart_is_a_fault_and_the_safe_state_follows(rig, model):
    made = rig(model)
    channel, source = source_of(made, min_volts=1.0)
    source.set_voltage(4.0)
    made.fault("restart")
    with pytest.raises(InstrumentError, match="restarted"):
        made.driver.verify()
    made.fault("unplug", seconds=2)
    made.driver.make_safe()
    assert made.table.volts[channel] == 1.0


@pytest.mark.parametrize("model", TOP)
def test_the_safe_state_is_sent_to_a_unit_that_does_not_answer(rig, model):
    made = rig(model)
    channel, source = source_of(made)
    source.set_voltage(4.0)
    made.fault("timeout", times=1000)
    with pytest.raises(InstrumentError, match="no reply"):
        made.driver.make_safe()
    assert made.table.volts[channel] == 0


def test_rounding_never_passes_the_limit(rig):
    made = rig("oz-epc")
    channel, source = source_of(made, min_volts=-1.2347, max_volts=1.2347)
    source.set_voltage(-1.2347)
    assert made.table.volts[channel] == -1.234


def test_an_epc_scrambles_until_it_is_used_and_its_flash_is_left_alone(rig):
    made = rig("oz-epc")
    made.fault("restart")
    epc = made.open()
    assert made.emulator.scrambling
    epc.ch3.voltage(-2.5)
    assert made.table.volts == {"1": 0, "2": 0, "3": -2.5, "4": 0}
    assert epc.ch3.voltage() == -2.5 and not made.emulator.flash_writes
    made.emulator.millivolts["3"] = 0
    with pytest.raises(InstrumentError, match=r"channel 3: it holds 0 V, not the -2\.5 V"):
        epc.verify()


def test_an_mdt_is_taken_out_of_compatibility_mode_and_keeps_its_limits(rig):
    made = rig("mdt693b")
    made.emulator.compatible, made.emulator.switch_volts = True, 100
    made.emulator.soft_limits["ymax"] = 60
    mdt = made.open()
    assert mdt.get_idn()["firmware"] == "1.17"
    for channel, volts, top in [("x", 150, 100), ("y", 75, 60)]:
        with pytest.raises(InstrumentError, match=f"delivers 0 to {top} V"):
            mdt.voltage_source(channel, max_volts=volts)
    assert b"voltage=" not in made.sent


def test_an_mdt694b_has_one_channel(rig):
    made = rig("mdt693b")
    made.emulator.model = "MDT694B"
    with pytest.raises(InstrumentError, match="only channel X"):
        made.open().inspect("Y")


def test_an_mdt_may_read_volts_off_but_a_turned_knob_is_noticed(rig):
    made = rig("mdt693b", channels=("X",))
    made.emulator.offsets["x"] = 3.0
    _, source = source_of(made)
    source.set_voltage(50.0)
    made.clock.after(0.04, made.emulator._knock)
    source.set_voltage(60.0)
    assert made.table.volts["X"] == 60.0
    made.fault("knock")
    with pytest.raises(InstrumentError, match="from 63 to 61 V by itself"):
        source.set_voltage(70.0)
    made.emulator.offsets["x"] = 9.0
    with pytest.raises(InstrumentError, match="stays at 79 V"):
        source.set_voltage(70.0)


def test_both_shift_phases_in_a_dry_run(bench_file):
    path = bench_file(
        "lab-mixed",
        ('"keithley2400"\naddress = "GPIB0::24::INSTR"', '"mdt693b"\naddress = "COM7"'),
        ("min_volts = -20, max_volts = 20", "max_volts = 75"),
        ('phi = "piezo"', 'phi = "piezo:y"'),
        ("two_pi_volts = 4, max_volts = 10", "two_pi_volts = 4, min_volts = -5, max_volts = 5"),
        ('phi = "heaters:3"', 'phi = "squeezer:2"'),
        more='[instruments.squeezer]\ndriver = "oz-epc"\naddress = "COM8"',
    )
    with photonet.open_bench(path, dry_run=True, seed=1) as bench:
        table = bench._apparatus.devices.truth
        swings = []
        for phi in (1.0, 2.0):
            bench.mesh.set({node: {"theta": 1.0, "phi": phi} for node in ("bob1", "bob2")})
            swings.append(table.volts.copy())
    for part, two_pi_volts in [("bob2.phi", 4), ("bob1.phi", 18)]:
        moved = (swings[1] - swings[0])[table._heaters[part]]
        assert moved / two_pi_volts % 1 == pytest.approx(1 / 6.2832, abs=0.001)
