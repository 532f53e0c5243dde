"""Real ports in real time: sockets and pseudo-terminals, through pyserial and pyvisa."""

import os
import random
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from qcodes.instrument import Instrument

from photonet import InputError, InstrumentError
from photonet_drivers.ell14 import Ell14
from photonet_drivers.esp300 import Esp300
from photonet_drivers.qontrol import Qontrol
from photonet_drivers.tdc1 import Tdc1
from photonet_drivers.transport import lock, ports
from photonet_simulators.emulators import qontrol as emulated
from photonet_simulators.emulators.server import serve

ROUTES = ["socket", "visa-socket"] + ["pty", "visa-pty"] * (os.name == "posix")


def spell(address, route):
    if route == "visa-socket":
        return f"TCPIP0::127.0.0.1::{address.rpartition(':')[2]}::SOCKET"
    return f"ASRL{address}::INSTR" if route == "visa-pty" else address


@pytest.fixture
def served(rig, monkeypatch):
    """A chain that answers without its usual latency, at a real address."""
    monkeypatch.setattr(emulated, "_SET_SECONDS", 0.0)
    monkeypatch.setattr(emulated, "_READ_SECONDS", 0.0)

    def start(route="socket", model="qontrol"):
        made = rig(model)
        server = serve(made.clock, {"unit": made.emulator}, pty=route.endswith("pty"))
        made.address = spell(made.stack.enter_context(server)["unit"], route)
        return made

    return start


def opened(made, driver=Qontrol, name="chain", **options):
    instrument = driver(name, made.address, **options)
    made.stack.callback(instrument.close)
    return instrument


@pytest.mark.parametrize("route", ROUTES)
def test_late_and_split_replies_and_unplugging_on_each_kind_of_port(served, route, monkeypatch):
    # As with a vendor's VISA library, which opens serial ports itself.
    monkeypatch.setattr(ports, "_pyserial_can_open", lambda address, _: "::" not in address)
    made = served(route)
    chain = opened(made, timeout_seconds=0.3)
    chain.ch0.current(0.002)
    chain.ch3.current(0.006)
    made.fault("late", seconds=0.4)
    assert [round(channel.voltage()) for channel in (chain.ch0, chain.ch3)] == [1, 3]
    made.fault("split")
    assert round(chain.ch0.voltage()) == 1
    made.fault("unplug")
    with pytest.raises(InstrumentError, match=r"chain \("):
        for _ in range(3):
            chain.ch0.voltage()


def test_two_threads_get_their_own_answers(served):
    chain = opened(served())
    chain.ch0.current(0.002)
    chain.ch3.current(0.006)
    with ThreadPoolExecutor(2) as pool:
        volts = list(pool.map(chain.read_voltage, ["0", "3"] * 100))
    assert [round(value) for value in volts] == [1, 3] * 100


@pytest.mark.parametrize("route", ["socket", "visa-socket"])
def test_sockets_send_at_once(served, route):
    port = ports.open_port(served(route).address, ports.Line(9600))
    if route == "socket":
        raw = port._serial._socket
    else:
        raw = port._resource.visalib.sessions[port._resource.session].interface
    assert raw.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    port.close()


@pytest.mark.parametrize("route", ["socket", "visa-socket"])
def test_a_port_where_nothing_listens_fails_on_opening(route):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = spell(f"socket://127.0.0.1:{ours.getsockname()[1]}", route)
        with pytest.raises(InstrumentError, match=r"chain \(.*(cannot be opened|no connection)"):
            Qontrol("chain", address)
    assert not Instrument.exist("chain")


@pytest.mark.parametrize("address", ["no-such-port", "socket://nonsense", "NONSENSE::1"])
def test_a_wrong_address_is_explained_and_frees_its_lock(address):
    for _ in range(2):
        with pytest.raises(InstrumentError, match=r"cannot be opened.*An address is COM4"):
            Qontrol("chain", address)


MODELS = ["qontrol", "keithley2400", "ell14", "esp300", "tdc1", "abacus"]


@pytest.mark.parametrize("there", MODELS)
def test_a_wrong_instrument_is_refused_and_nothing_moves(rig, there):
    for expected in set(MODELS) - {there}:
        made = rig(there)
        before = dict(made.table.degrees)
        with pytest.raises(InstrumentError, match=r"unit \(COM9\).* at this address"):
            made.open(expected).inspect("0")
        made.stack.close()
        assert made.table.degrees == before and made.table.highest == 0


def test_a_second_driver_gets_neither_the_address_nor_the_name(served):
    made = served(model="tdc1")
    first = opened(made, Tdc1)
    made.sent.clear()
    with pytest.raises(InstrumentError, match="this program is driving it already"):
        Tdc1("again", spell(made.address, "visa-socket"))
    with pytest.raises(InputError, match='named "chain" is open already'):
        Tdc1("chain", made.address)
    assert not made.sent
    first.close()
    assert opened(made, Tdc1).count(0.01).singles["1"] == 100


def test_another_program_holds_the_lock_until_it_is_killed():
    code = (
        "from photonet_drivers.transport.lock import claim\n"
        "with claim('com4', ''): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        other.stdout.readline()
        with (
            pytest.raises(InstrumentError, match=f"heaters: another program, process {other.pid}"),
            lock.claim("ASRL4::INSTR", "heaters"),
        ):
            pass
        other.kill()
    with lock.claim("COM4", "heaters"):
        pass


def test_spellings_of_one_port(tmp_path):
    same = [
        ("COM4", "com4", "ASRL4::INSTR", r"\\.\COM4"),
        ("GPIB::24", "gpib0::24::INSTR"),
        ("socket://localhost:50", "TCPIP::127.0.0.1::50::SOCKET"),
    ]
    if os.name == "posix":
        (tmp_path / "by-id").symlink_to(tmp_path / "tty")
        same.append((f"{tmp_path}/by-id", f"{tmp_path}/tty", f"ASRL{tmp_path}/tty::INSTR"))
    assert all(ports.is_address(address) for group in same for address in group)
    names = [{ports.canonical(address) for address in group} for group in same]
    assert all(len(group) == 1 for group in names) and len(set.union(*names)) == len(same)


def test_gpib_is_read_by_the_message_and_never_unasked(monkeypatch):
    import pyvisa

    class Resource:
        replies = [b"1\n"]  # noqa: RUF012

        def read_raw(self):
            if not self.replies:
                raise pyvisa.VisaIOError(pyvisa.constants.VI_ERROR_TMO)
            return self.replies.pop()

    class Manager:
        def __init__(self, library):
            assert library == "@ivi"

        def open_resource(self, address, **_):
            return Resource()

    monkeypatch.setattr(pyvisa, "ResourceManager", Manager)
    port = ports.open_port("GPIB0::24::INSTR", ports.Line(9600, visa_library="@ivi"))
    assert [port.read(0), port.read(1), port.read(1)] == [b"", b"1\n", b""]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("model", "driver", "baud", "rtscts"),
    [("ell14", Ell14, 9600, False), ("esp300", Esp300, 19200, True)],
)
def test_line_settings_reach_the_port(served, model, driver, baud, rtscts):
    instrument = opened(served("visa-pty", model), driver)
    link = instrument.link if model == "ell14" else instrument.dialogue.link
    assert (link._port._serial.baudrate, link._port._serial.rtscts) == (baud, rtscts)


WORDS = (
    "V|I|VMAX|ALL|VEC|0|1|7|9|99999|-1|1e99|NAN|?|=|,|;|:| |\n|\r|SOUR|CURR|VOLT|RANG|OUTP|READ|"
    "MEAS|*RST|ma|ho|ga|ca|FFFFFFFF|PA|OR|MO|VA|WS|time|counts?|timestamp|"
    "\x02\x0e|\x02\x0fP|\x04|\x82|\xff"
)


@pytest.mark.parametrize("model", MODELS)
def test_no_input_crashes_an_emulator(rig, model):
    made, draw = rig(model), random.Random(0)
    made.table.shine(1)
    words = WORDS.split("|")
    for _ in range(1500):
        made.talk("".join(draw.choices(words, k=draw.randint(1, 7))).encode("latin-1"), 0.1)
    assert made.table.highest <= 1.05
