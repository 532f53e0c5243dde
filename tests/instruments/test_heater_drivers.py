import math

import numpy as np
import pytest
from qcodes.station import Station

from photonet import InstrumentError


@pytest.mark.parametrize("model", ["qontrol", "keithley2400", "qcodes"])
@pytest.mark.parametrize("amperes", [0.0142, -0.001, math.nan, math.inf])
def test_a_current_beyond_the_limit_is_never_sent(rig, model, amperes):
    made = rig(model)
    source = made.open().source(made.table.channels[0], max_amperes=0.012)
    made.sent.clear()
    with pytest.raises(InstrumentError, match=r"12 mA. Nothing was sent"):
        source.set_current(amperes)
    assert not made.sent and made.table.highest == 0


def test_qontrol_opens_without_touching_outputs_and_closes_likewise(rig):
    chain = rig("qontrol")
    chain.talk(b"I3=5\n")
    driver = chain.open()
    driver.ch11.current(0.002)
    assert Station(driver, default=False).snapshot(update=True)["instruments"]["unit"]
    driver.close()
    driver.close()
    assert chain.table.amperes == pytest.approx({"0": 0, "3": 0.005, "11": 0.002}, abs=4e-7)


def test_qontrol_limits_are_programmed_and_read_back(rig):
    chain = rig("qontrol")
    driver = chain.open()
    driver.source("11", max_amperes=0.012, max_volts=7).set_current(0.012)
    assert chain.emulator.limits["IMAX"][11] == pytest.approx(12.2, abs=0.001)
    assert chain.emulator.limits["VMAX"][11] == pytest.approx(7, abs=0.001)
    assert 0.012 - 4e-7 < chain.table.amperes["11"] <= 0.012
    chain.rewrite(lambda reply: reply.replace("+12.", "+24."))
    with pytest.raises(InstrumentError, match="channel 3: it holds a limit of 24"):
        driver.source("3", max_amperes=0.012)


def test_qontrol_fault_after_the_ok_stops_everything_but_zeroing(rig):
    chain = rig("qontrol")
    driver = chain.open()
    healthy, broken = (driver.source(at, max_amperes=0.02) for at in ("0", "11"))
    healthy.set_current(0.01)
    chain.table.resistance["11"] = math.inf
    broken.set_current(0.01)
    for action in (driver.verify, healthy.read_voltage, lambda: healthy.set_current(0.015)):
        with pytest.raises(InstrumentError, match=r"over-voltage \(E01:03\) on channel 11\."):
            action()
    assert chain.table.highest <= 0.01
    driver.make_safe()
    assert not any(chain.table.amperes.values())
    driver.verify()


def test_qontrol_restart_is_a_fault(rig):
    chain = rig("qontrol")
    driver = chain.open()
    chain.emulator.send("E90:03\n")
    with pytest.raises(InstrumentError, match="restart"):
        driver.verify()


def test_qontrol_gives_up_on_a_lasting_serial_error(rig):
    chain = rig("qontrol")
    driver = chain.open()
    chain.rewrite(lambda reply: "E15:00\n" if reply == "OK\n" else reply)
    with pytest.raises(InstrumentError, match=r"serial error.*4 attempts"):
        driver.set_current("0", 0.001)


def test_qontrol_zeroes_the_other_channels_when_one_refuses(rig):
    chain = rig("qontrol")
    driver = chain.open()
    for channel in chain.table.channels:
        driver.set_current(channel, 0.005)
    hear = chain.emulator.hear
    chain.emulator.hear = lambda data: hear(data.replace(b"I0=", b"I0=x"))
    with pytest.raises(InstrumentError, match="bad parameter"):
        driver.make_safe()
    assert chain.table.amperes["3"] == chain.table.amperes["11"] == 0


def test_qontrol_refuses_what_it_does_not_have(rig):
    chain = rig("qontrol")
    driver = chain.open()
    with pytest.raises(InstrumentError, match="channels 0 to 15 only"):
        driver.source("16", max_amperes=0.01)
    with pytest.raises(InstrumentError, match="delivers up to 24 mA"):
        driver.source("0", max_amperes=0.03)
    for channel in ("-1", "0\nI1=24"):
        with pytest.raises(ValueError, match="channels are 0 to"):
            driver.set_current(channel, 0.001)
    chain.emulator.ids[1] = "Q8-0002"
    with pytest.raises(InstrumentError, match="has a Q8-0002"):
        chain.open(name="other")


@pytest.mark.parametrize("model", ["qontrol", "keithley2400"])
def test_heaters_are_zeroed_through_a_port_that_has_come_back(rig, model):
    made = rig(model)
    driver = made.open()
    source = driver.source(made.table.channels[0], max_amperes=0.02)
    source.set_current(0.01)
    made.fault("unplug", seconds=8)
    with pytest.raises(InstrumentError, match="no connection"):
        source.set_current(0.005)
    with pytest.raises(InstrumentError, match="cannot be opened"):
        driver.make_safe()
    driver.make_safe()
    assert not any(made.table.amperes.values())


def test_keithley_is_never_read_or_switched_on_while_its_output_is_off(rig):
    smu = rig("keithley2400")
    driver = smu.open()
    driver.snapshot(update=True)
    source = driver.source("", max_amperes=0.02)
    smu.talk(b":OUTP OFF\n")
    for action in (source.read_voltage, driver.verify):
        with pytest.raises(InstrumentError, match="output is off"):
            action()
    assert not smu.emulator.errors and not smu.emulator.switches["OUTP"]
    assert b"MEAS" not in smu.sent and b"CONF" not in smu.sent
    assert smu.talk(b":READ?\n:SYST:ERR?\n").startswith(b"803,")


def test_keithley_overrides_what_an_earlier_program_left(rig):
    smu = rig("keithley2400", terminals="rear")
    smu.talk(b":FORM:ELEM CURR\n:SENS:VOLT:RANG 0.2\n:NONSENSE\n")
    source = smu.open().source("", max_amperes=0.02, max_volts=12)
    source.set_current(0.01)
    smu.talk(b":FORM:ELEM CURR,TIME\n")
    assert source.read_voltage() == pytest.approx(5.0)
    assert smu.emulator.numbers["VOLT:PROT"] == 12
    assert smu.emulator.words["ROUT:TERM"] == "REAR"


def test_keithley_limit_that_is_ignored_is_noticed_before_the_output_goes_on(rig):
    smu = rig("keithley2400")
    with pytest.raises(InstrumentError, match="-222"):
        smu.open().source("", max_amperes=0.02, max_volts=1e-5)
    assert not smu.emulator.switches["OUTP"]


def test_keithley_small_currents_keep_their_digits_and_need_limits_first(rig):
    smu = rig("keithley2400")
    driver = smu.open()
    with pytest.raises(InstrumentError, match="no limits yet"):
        driver.set_current("", 0.001)
    driver.source("", max_amperes=1e-6).set_current(1e-7)
    assert smu.table.amperes[""] == pytest.approx(1e-7)


def test_keithley_in_compliance_is_a_fault_and_the_safe_state_is_output_off(rig):
    smu = rig("keithley2400")
    driver = smu.open()
    driver.source("", max_amperes=0.02, max_volts=4).set_current(0.01)
    with pytest.raises(InstrumentError, match="voltage limit"):
        driver.verify()
    driver.make_safe()
    assert not driver.output() and smu.table.amperes[""] == 0


@pytest.mark.parametrize("ending", ["\r", "\n", "\r\n", "\n\r"])
def test_keithley_reply_terminator_is_a_panel_setting(rig, ending):
    smu = rig("keithley2400")
    smu.rewrite(lambda reply: reply.rstrip() + ending)
    source = smu.open().source("", max_amperes=0.02)
    source.set_current(0.004)
    assert source.read_voltage() == pytest.approx(2.0)


@pytest.mark.parametrize("model", ["qontrol", "keithley2400"])
def test_heaters_are_zeroed_even_if_no_reply_gets_through(rig, model):
    made = rig(model)
    driver = made.open()
    for channel in made.table.channels:
        driver.source(channel, max_amperes=0.02).set_current(0.01)
    made.fault("timeout", times=1000)
    with pytest.raises(InstrumentError, match="no reply"):
        driver.make_safe()
    assert not any(made.table.amperes.values())


def test_another_chain_on_a_replugged_port_is_left_alone(rig):
    chain = rig("qontrol")
    driver = chain.open()
    driver.set_current("0", 0.01)
    chain.fault("unplug", seconds=1)
    chain.emulator.ids[0] = "Q8iv-BEEF"
    for _ in range(2):
        with pytest.raises(InstrumentError, match="another unit"):
            driver.make_safe()
    assert chain.table.amperes["0"] > 0


def test_qontrol_lines_stay_short_whatever_the_number(rig):
    chain = rig("qontrol")
    source = chain.open().source("11", max_amperes=0.02)
    for amperes in (np.float32(0.01) / 3, 1e-12, 0.02):
        source.set_current(amperes)
    assert chain.sent.splitlines()[-3:] == [b"I11=3.3333", b"I11=0.0000", b"I11=20.0000"]


def test_qontrol_trip_is_seen_before_it_is_reported_or_if_it_never_is(rig):
    chain = rig("qontrol")
    driver = chain.open()
    source = driver.source("11", max_amperes=0.02)
    source.set_current(0.01)
    chain.clock.sleep(1)
    chain.fault("over-current")
    with pytest.raises(InstrumentError, match=r"over-current \(E02:03\) on channel 11"):
        driver.verify()
    driver.make_safe()
    source.set_current(0.01)
    chain.rewrite(lambda reply: "" if reply.startswith("E") else reply)
    chain.fault("over-current")
    with pytest.raises(InstrumentError, match="channel 11: 0 mA flows instead of 10 mA"):
        driver.verify()


def test_qontrol_allows_what_real_units_have_read_unless_told_otherwise(rig, caplog):
    chain = rig("qontrol")
    source = chain.open().source("11", max_amperes=0.023)
    source.set_current(0.022)
    source.read_voltage()
    assert b"+18.69" in chain.talk(b"IALL?\n")
    chain.driver.verify()
    assert not caplog.records

    strict = rig("qontrol", reading_tolerance=0.05, margin_ma=0.05)
    strict.open(name="strict").source("11", max_amperes=0.012).set_current(0.012)
    assert strict.emulator.limits["IMAX"][11] == pytest.approx(12.05, abs=0.001)
    strict.driver.verify()
    with pytest.raises(InstrumentError, match=r"10.19\d* mA flows .* raise reading_tolerance"):
        strict.driver.verify()


@pytest.mark.parametrize(
    ("model", "volts", "amperes"),
    [("2410", 1100, 1.05), ("2420", 63, 3.15), ("2425", 105, 3.15), ("2440", 42, 5.25)],
)
def test_keithley_models_have_their_own_ranges(rig, model, volts, amperes):
    smu = rig("keithley2400")
    smu.emulator.model, smu.table.resistance[""] = model, 1e6
    driver = smu.open()
    assert driver.get_idn()["model"] == model
    driver.voltage_source("", max_volts=volts).set_voltage(volts)
    assert smu.table.volts[""] == pytest.approx(volts, rel=1e-4)
    driver.source("", max_amperes=amperes)
    with pytest.raises(InstrumentError, match=f"delivers -{volts} to {volts} V"):
        driver.voltage_source("", max_volts=volts + 1)


@pytest.mark.parametrize(
    ("address", "setting", "value"),
    [
        ("GPIB0::24::INSTR", "is_488_1", True),
        ("COM9", "xon_xoff", True),
        ("COM9", "buffered_lines", 2),
    ],
)
def test_keithley_works_however_its_port_is_set(rig, caplog, address, setting, value):
    smu = rig("keithley2400", address=address, terminals="rear")
    setattr(smu.emulator, setting, value)
    source = smu.open().source("", max_amperes=0.02)
    source.set_current(0.004)
    assert source.read_voltage() == pytest.approx(2.0)
    smu.driver.verify()
    assert not smu.emulator.errors and not caplog.records


def test_keithley_setpoint_may_read_back_rounded_to_a_step(rig):
    smu = rig("keithley2400")
    smu.open().source("", max_amperes=0.02).set_current(12.4e-6)
    assert smu.driver.current() == pytest.approx(10e-6)
    smu.rewrite(lambda reply: reply.replace("+4.000000E-03", "+4.030000E-03"))
    with pytest.raises(InstrumentError, match=r"reads 0\.00403"):
        smu.driver.set_current("", 0.004)
    smu.options["readback_tolerance"] = 0.01
    smu.open(name="lenient").source("", max_amperes=0.02).set_current(0.004)
    assert smu.table.amperes[""] == pytest.approx(0.004)
