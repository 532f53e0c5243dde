"""A dry run of the real drivers on a bench with all three kinds of phase shifter."""

import csv
from contextlib import contextmanager, suppress
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import photonet
from photonet import Request
from photonet.bench.bench import Bench
from photonet.network.benchfile import parse_bench_file
from photonet_drivers import contracts
from photonet_drivers.keithley2400 import Keithley2400
from photonet_drivers.qontrol import Qontrol

LOWEST_OHMS = 400 / 1.1
ON_CHANNEL = {"0": "alice1.theta", "1": "alice2.theta", "2": "bob2.theta", "3": "bob2.phi"}
ON_CHANNEL |= {"4": "bob1.theta", "": "bob1.phi"}
NODES = ("alice1", "alice2", "bob2", "bob1")


@contextmanager
def sent_values(total_mw):
    """Fails at the first value that a driver is asked to send beyond the example's limits."""
    seen, heat = [], {}

    def spy(model, method):
        original = getattr(model, method)

        def send(driver, channel, value):
            part = ON_CHANNEL[channel]
            if method == "set_current":
                assert part in ("alice1.theta", "bob1.theta") and 0 <= value <= 0.013
                heat[part] = value**2 * 440e3
            elif part.endswith("theta"):
                assert 0 <= value <= (4.6 if part == "bob2.theta" else 0.013 * LOWEST_OHMS)
                heat[part] = value**2 / LOWEST_OHMS * 1e3
            else:
                assert 0 <= value <= 10 if part == "bob2.phi" else -20 <= value <= 20
            assert sum(heat.values()) <= total_mw * (1 + 1e-9)
            seen.append(part)
            original(driver, channel, value)

        return patch.object(model, method, send)

    with spy(Qontrol, "set_current"), spy(Qontrol, "set_voltage"), spy(Keithley2400, "set_voltage"):
        yield seen


def test_calibrate_and_then_optimize(bench_file, no_pictures):
    path = bench_file("lab-mixed", ("seed = 1", "seed = 7"))
    with sent_values(400) as seen:
        calibration = photonet.calibrate(path, dry_run=True, seed=1, out="run").calibration
        result = photonet.optimize(path, dry_run=True, seed=1)
    best = photonet.optimize(path, dry_run=True, exact=True).ratio.value
    assert (result.truth["ratio"] - 1) / (best - 1) > 0.97
    assert set(seen) == set(ON_CHANNEL.values())
    slopes = {name: next(iter(curve)) for name, curve in calibration["heaters"].items()}
    kinds = [slopes[name] for name in ("alice1.theta", "alice2.theta", "bob1.phi")]
    assert kinds == ["rad_per_ma2", "rad_per_v2", "rad_per_v"]
    with photonet.export("run", format="csv").csv[0].open(encoding="utf-8") as file:
        assert {"control bob1.theta (A)", "control bob1.phi (V)"} <= set(next(csv.reader(file)))


ANGLE = st.floats(-50, 50)
VALUE = st.one_of(st.floats(0, 0.02), st.floats(-25, 25), st.floats(4, 5), st.floats())
PART = st.sampled_from(sorted(ON_CHANNEL.values()))
REQUEST = st.builds(
    Request,
    settings=st.none()
    | st.dictionaries(
        st.sampled_from(NODES), st.fixed_dictionaries({"theta": ANGLE, "phi": ANGLE})
    ),
    controls=st.dictionaries(PART, VALUE, max_size=2),
    basis=st.none(),
    seconds=st.just(0.001),
)


@settings(max_examples=25)
@given(
    st.sampled_from([60, 100, 400]),
    st.lists(st.lists(REQUEST, max_size=2) | st.tuples(PART, ANGLE), min_size=4, max_size=12),
)
def test_no_value_that_is_sent_passes_a_limit(total_mw, actions):
    text = photonet.example("lab-mixed").replace("total_mw = 400", f"total_mw = {total_mw}")
    with sent_values(total_mw), Bench(parse_bench_file(text, "b.toml"), dry_run=True) as bench:
        for action in actions:
            with suppress(photonet.PhotonetError):
                if isinstance(action, list):
                    bench.measure(action)
                else:
                    bench.mesh.shifter(action[0]).set(action[1])


@pytest.mark.parametrize("model", ["qontrol", "keithley2400"])
def test_the_contract_of_a_voltage_source(rig, model):
    made = rig(model)
    volts = made.table.volts
    contracts.check_driver(made.open(), made.table.channels, max_volts=4, observe=volts.get)


@pytest.mark.parametrize("model", ["qontrol", "keithley2400"])
def test_a_range_without_zero_rests_at_its_nearest_end(rig, model):
    made = rig(model)
    driver, channel = made.open(), made.table.channels[0]
    driver.voltage_source(channel, min_volts=2, max_volts=4).set_voltage(3)
    driver.make_safe()
    assert made.table.volts[channel] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("model", ["qontrol", "keithley2400"])
def test_the_instrument_guards_the_current_of_a_heater_that_is_not_as_described(rig, model):
    made = rig(model)
    driver, channel = made.open(), made.table.channels[0]
    made.table.resistance[channel] = 200.0
    source = driver.voltage_source(channel, max_volts=5, max_amperes=0.014)
    with pytest.raises(photonet.InstrumentError, match=r"over-current|current limit"):
        source.set_voltage(4.8)
        driver.verify()
    assert made.table.highest <= 0.0141


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("two_pi_volts = 4,", "two_pi_volts = 4, min_volts = -5,"), "delivers 0 to 12 V"),
        (('phi = "piezo"', 'phi = "mounts:7"'), '"mounts" is not a voltage source'),
    ],
)
def test_a_channel_that_cannot_drive_its_shifter_is_refused(bench_file, change, message):
    with pytest.raises(photonet.PhotonetError, match=message):
        photonet.open_bench(bench_file("lab-mixed", change), dry_run=True)


def test_check_tries_each_kind_in_its_own_unit(bench_file):
    checked = photonet.check(bench_file("lab-mixed"), dry_run=True)
    said = {finding.part: finding.message for finding in checked.findings}
    assert checked.ok and said["bob2.phi"] == "accepts 2 V"
    assert float(said["alice2.theta"].split()[0]) == pytest.approx(400, rel=0.09)
