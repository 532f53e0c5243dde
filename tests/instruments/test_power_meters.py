"""Power meters: a lab's own, and the Thorlabs driver with its emulator."""

import math
from contextlib import closing

import pytest
from qcodes.parameters import Parameter

from photonet import InstrumentError
from photonet.hardware.group import Need
from photonet_drivers import contracts
from photonet_drivers.adapters.own_code import OwnObject
from photonet_drivers.roles.power import MeterRole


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
