"""NI-DAQmx outputs and inputs, against the stand-in for the library."""

import sys
from inspect import Parameter, signature

import pytest

from photonet import InputError, InstrumentError
from photonet_drivers import contracts
from photonet_drivers.nidaqmx import NiDaq
from photonet_simulators.emulators import nidaqmx as stand_in

OUTPUTS, INPUTS = ("ao0", "ao3"), ("ai0", "ai7")


@pytest.fixture
def card(rig):
    def make(channels=OUTPUTS + INPUTS, **options):
        made = rig("nidaqmx", channels, "Dev2", **{"watts_per_unit": 1e-4, **options})
        made.light = dict.fromkeys(INPUTS, 2e-4)
        made.table.watts = lambda channel, seconds: made.light[channel]
        return made

    return make


@pytest.mark.parametrize("has_read_back", [True, False])
def test_outputs_keep_the_contract(card, has_read_back):
    made = card()
    made.emulator.has_read_back = has_read_back
    contracts.check_driver(made.open(), OUTPUTS, max_volts=5, observe=made.table.volts.get)
    assert not made.emulator.reserved


def test_inputs_keep_the_contract(card):
    made = card(dark_volts=0.05, input_volts=5, terminals="rse")
    driver = made.open()
    contracts.check_power_meter(
        driver.meter("ai7"),
        lambda: made.light["ai7"],
        lambda: made.light.update(ai7=0.0),
        lambda: made.light.update(ai7=6e-4),
    )
    assert driver.chai0.power() == pytest.approx(2e-4)
    contracts.check_driver(driver, INPUTS[:1], observe=made.light.get)


def test_opening_and_closing_leave_outputs_on_and_one_setting_moves_no_other(card):
    made = card()
    made.emulator.put("ao3", 2.5)
    made.open().chao0.voltage(-1.25)
    made.driver.close()
    assert (made.table.volts["ao0"], made.table.volts["ao3"]) == (-1.25, 2.5)


def test_a_restart_is_a_fault_and_a_card_that_comes_back_goes_to_rest(card):
    made = card()
    made.open().voltage_source("ao0", min_volts=1.25, max_volts=5).set_voltage(4)
    made.fault("restart")
    with pytest.raises(InstrumentError, match=r"channel ao0: it holds -?0\.00\d V, not the 4"):
        made.driver.verify()
    made.fault("unplug", seconds=2)
    with pytest.raises(InstrumentError, match=r"unit \(Dev2\), channel ai0: .*-201003"):
        made.driver.meter("ai0").read(0.01)
    made.driver.make_safe()
    assert made.table.volts["ao0"] == 1.25


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda card: card.voltage_source("ao0", max_volts=12), "delivers -10 to 10 V"),
        (lambda card: card.voltage_source("ai0", max_volts=1), "it is an input"),
        (lambda card: card.meter("ao0"), "it is an output"),
        (lambda card: card.meter("ai99"), "no such channel"),
        (lambda card: card.meter("ai0"), "give watts_per_unit"),
        (lambda card: card.meter("ao0:3"), "its outputs are ao0"),
    ],
)
def test_what_a_card_cannot_do_is_refused(card, action, words):
    made = card(watts_per_unit=None)
    with pytest.raises((InstrumentError, InputError), match=words):
        action(made.open())


def test_a_simulated_or_absent_card_and_a_missing_package_are_named(card, monkeypatch):
    made = card()
    made.emulator.is_simulated = True
    with pytest.raises(InstrumentError, match="a simulated card"):
        made.open()
    made.address = "Dev3"
    with pytest.raises(InstrumentError, match=r"-200220\. Check its name"):
        made.open()
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(InstrumentError, match="pip install nidaqmx"):
        NiDaq("card", "Dev1")


@pytest.mark.filterwarnings("ignore")
def test_the_stand_in_has_only_names_that_the_package_has(card):
    # Nothing in the package is called: that would look for NI's driver and its cards.
    import nidaqmx
    from nidaqmx.constants import TerminalConfiguration
    from nidaqmx.system import Device
    from nidaqmx.system._collections.physical_channel_collection import PhysicalChannelCollection
    from nidaqmx.task import Timing
    from nidaqmx.task.collections import AIChannelCollection, AOChannelCollection

    owners = (nidaqmx.Task, Timing, AIChannelCollection, AOChannelCollection)
    for name in (name for name in vars(stand_in.Task) if not name.startswith("_")):
        real = signature(next(vars(o)[name] for o in owners if name in vars(o))).parameters
        own = signature(getattr(stand_in.Task, name)).parameters
        placed = [key for key, one in own.items() if one.kind != Parameter.KEYWORD_ONLY]
        assert own.keys() <= real.keys() and placed == list(real)[: len(placed)], name
    load = card().emulator.load
    assert all(hasattr(Device, name) for name in vars(load("nidaqmx.system").Device("Dev2")))
    assert PhysicalChannelCollection.channel_names
    for name, value in vars(load("nidaqmx.constants").TerminalConfiguration).items():
        assert TerminalConfiguration[name].value == value
