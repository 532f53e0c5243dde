"""The methods of every driver, given wrong arguments, on emulators in this process."""

import inspect

import pytest

from photonet import PhotonetError

MODELS = ["qontrol", "keithley2400", "oz-epc", "mdt693b", "ell14", "esp300", "k10cr1", "kdc101"]
MODELS += ["mpc320", "tdc1", "abacus", "swabian"]
METHODS = ["source", "voltage_source", "mount", "axis", "home", "count", "set_delay", "make_safe"]


@pytest.mark.parametrize("model", MODELS)
def test_no_documented_method_raises_a_bare_error(rig, model):
    made = rig(model)
    driver, found, refused = made.open(), [], 0
    right = {"channel": made.table.channels[0], "seconds": 0.1, "max_volts": 1, "max_amperes": 1e-3}
    for name in (name for name in METHODS if inspect.ismethod(getattr(driver, name, None))):
        parameters = inspect.signature(getattr(driver, name)).parameters
        given = {key: right[key] for key in parameters if key in right}
        for key in [*parameters, "no_such_argument"]:
            for wrong in (object(), None, "?", [object()], {5: 5}):
                try:
                    getattr(driver, name)(**given | {key: wrong})
                except PhotonetError:
                    refused += 1
                except (TypeError, AttributeError) as error:
                    found.append(f"{name}({key}={wrong!r}): {error!r}")
    assert refused and not found, "\n".join(found)
