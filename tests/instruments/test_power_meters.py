"""Power meters and switches: a lab's own, and the Thorlabs driver with its emulator."""

import math
import os
from contextlib import closing

import pytest
from qcodes.parameters import Parameter
from qcodes.validators import Ints

from photonet import InstrumentError
from photonet.hardware.group import Need
from photonet_drivers import contracts
from photonet_drivers.adapters.own_code import OwnObject
from photonet_drivers.roles.power import MeterRole
from photonet_drivers.roles.switch import SwitchRole
from photonet_simulators.emulators.server import serve

USB = "USB0::0x1313::0x8078::P1::INSTR"


def own_meter(adapter, channel=""):
    role = MeterRole(adapter, channel, Need("meters", "out.0", "power", MeterRole.name))
    role.inspect()
    return role.open()


@pytest.mark.parametrize(
    ("unit", "shown", "options"),
    [
        ("mW", lambda watts: watts * 1e3, {}),
        ("dBm", lambda watts: 10 * math.log10(watts * 1e3), {}),
        ("V", lambda watts: watts * 2e3, {"watts_per_unit": 5e-4}),
        (None, lambda watts: watts, {}),
    ],
)
def test_a_labs_own_meter_keeps_the_contract(unit, shown, options):
    light = [2e-4]

    def read():
        return shown(light[-1])

    thing = Parameter("power", unit=unit, get_cmd=read) if unit else read
    with closing(OwnObject("own", thing=thing, **options)) as adapter:
        contracts.check_power_meter(
            own_meter(adapter),
            lambda: light[-1],
            lambda: light.append(1e-12),
            lambda: light.append(9.9e37),
        )


@pytest.mark.parametrize(
    ("thing", "words"),
    [
        (Parameter("power", unit="V", get_cmd=lambda: 1), "is no power. Give watts_per_unit"),
        (lambda: None, "it read None, which is no number"),
        (lambda: math.nan, "over range"),
    ],
)
def test_what_is_no_power_is_refused(thing, words):
    with (
        closing(OwnObject("own", thing=thing)) as adapter,
        pytest.raises(InstrumentError, match=words),
    ):
        own_meter(adapter).read(0.01)


def test_a_switch_is_any_parameter_or_function():
    def switch(adapter, channel):
        role = SwitchRole(adapter, channel, Need("laser", "input", "switch", SwitchRole.name))
        role.inspect()
        return role.open()

    parameter, sent = Parameter("channel", set_cmd=None, vals=Ints(1, 8)), []
    things = {"parameter": parameter, "function": lambda channel: sent.append(channel)}
    with closing(OwnObject("own", thing=things)) as adapter:
        switch(adapter, "parameter").select(3)
        switch(adapter, "function").select("B")
        assert (parameter(), sent) == (3, ["B"])
        with pytest.raises(InstrumentError, match=r"own, channel parameter: moving the switch"):
            switch(adapter, "parameter").select(9)


@pytest.fixture
def pm100(rig):
    def build(address="COM9", **options):
        made = rig("pm100", [""], address, **{"wavelength_nm": 1550, **options})
        made.light = [2e-4]
        made.table.watts = lambda channel, seconds: made.light[-1]
        return made

    return build


@pytest.mark.parametrize(("address", "options"), [("COM9", {}), (USB, {"range_mw": 0.3})])
def test_the_thorlabs_meter_keeps_the_contract_however_it_was_left(pm100, address, options):
    made = pm100(address, **options)
    driver = made.open()
    assert driver.meter("").read(0.01) == pytest.approx(2e-4, rel=1e-6)
    contracts.check_power_meter(driver.meter(""), dazzle=lambda: made.light.append(0.1))
    made.light.append(2e-4)
    contracts.check_driver(
        driver, [""], observe=lambda _: made.light[-1], darken=lambda: made.light.append(-1e-9)
    )
    assert not made.emulator.errors


def test_what_the_thorlabs_meter_is_sent(pm100):
    made = pm100(USB)
    meter = made.open().meter("")
    assert [line for line in made.sent.decode().splitlines() if "?" not in line] == [
        "SENS:CORR:WAV 1550",
        "SENS:POW:UNIT W",
        "SENS:POW:REF:STAT 0",
        "INP:FILT 0",
        "SENS:POW:RANG:AUTO 1",
    ]
    made.sent.clear()
    meter.read(0.03), meter.read(0.03)
    assert made.sent == b"SENS:AVER 10\nSENS:AVER?\nSYST:ERR?\nMEAS:POW?\nMEAS:POW?\n"


@pytest.mark.parametrize("reply", ["9.9E37", "-9.9E37", "inf", "-Infinity", "NaN"])
def test_no_spelling_of_over_range_is_a_power(pm100, reply):
    made = pm100()
    meter = made.open().meter("")
    made.rewrite(lambda text: f"{reply}\n" if text.startswith("2.0000") else text)
    with pytest.raises(InstrumentError, match=r"unit \(COM9\): it is over range"):
        meter.read(0.01)


def test_a_reading_during_a_change_of_range_is_repeated(pm100):
    made = pm100()
    meter = made.open().meter("")
    meter.read(0.01)
    replies = ["9.9E37\n", "4\n"]
    made.rewrite(lambda text: replies.pop(0) if replies else text)
    assert meter.read(0.01) == pytest.approx(2e-4)


@pytest.mark.parametrize(
    ("options", "head", "words"),
    [
        ({}, None, "it has no sensor"),
        ({"wavelength_nm": 405}, "S122C", "covers 700 to 1800 nm"),
        ({"range_mw": 500}, "S122C", "refused SENS:POW:RANG 0.5: -222"),
    ],
)
def test_a_meter_that_cannot_do_as_asked_says_why(pm100, options, head, words):
    made = pm100(**options)
    made.emulator.head = head
    with pytest.raises(InstrumentError, match=words):
        made.open().meter("")


@pytest.mark.parametrize("kind", ["timeout", "lost", "late", "split", "garbled"])
def test_a_damaged_exchange_gives_no_wrong_power(pm100, kind):
    made = pm100()
    meter = made.open().meter("")
    for n in range(1, 9):
        made.light.append(n * 1e-4)
        made.fault(kind)
        assert meter.read(0.01 * (1 + n // 3)) == pytest.approx(n * 1e-4)
    assert made.emulator.struck[kind] == 8


@pytest.mark.skipif(os.name != "posix", reason="the client needs a pseudo-terminal")
@pytest.mark.filterwarnings("ignore")
def test_pymeasure_reads_the_emulator(pm100):
    from pymeasure.instruments.thorlabs import ThorlabsPM100USB

    made = pm100()
    address = made.stack.enter_context(serve(made.clock, {"unit": made.emulator}, pty=True))["unit"]
    ends = {"read_termination": "\n", "write_termination": "\n"}
    client = ThorlabsPM100USB(f"ASRL{address}::INSTR", visa_library="@py", timeout=20_000, **ends)
    made.stack.callback(client.adapter.close)
    client.wavelength = 1550
    for command in ("SENS:POW:UNIT W", "SENS:POW:REF:STAT 0", "INP:FILT 0", "SENS:POW:RANG:AUTO 1"):
        client.write(command)
    assert (client.wavelength, client.power) == pytest.approx((1550, 2e-4))
    assert not made.emulator.errors
