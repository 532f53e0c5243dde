"""Traffic recorded from real instruments: emulators must produce it, and drivers must read it."""

import pytest

from photonet_drivers.abacus import encode_time, take_frame
from photonet_simulators.emulators.tdc1 import timestamp_words

KEITHLEY = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1248014,C30   Mar 17 2006 09:29:29/A02  /K/J"


def test_qontrol_start_up_and_queries(rig):
    chain = rig("qontrol")
    chain.emulator.ids = ["Q8iv-0001", "Q8iv-****"]
    chain.emulator.numbering_acknowledgements = 1
    for request, reply in [
        ("id?", "Q8iv-0001"),
        ("nup=0", "\x06OK"),
        ("nupall?", "Q8iv-0001: 0\nQ8iv-****: 1"),
        ("nup?", "Q8iv-0001: 0"),
        ("NUP8?", "Q8iv-****: 1"),
        ("VFULLALL?", "+12.0000 V\n+12.0000 V"),
        ("ifull?", "+24.0000 mA"),
        ("NCHANALL?", "8\n8"),
        ("FIRMWARE0?", "v2.4.1"),
        ("VMAX0?", "+12.0000 V"),
        ("IMAXALL?", "\n".join(["+24.0000 mA"] * 16)),
        ("V0=0.83", "OK"),
        ("I0=13.150000000000001", "OK"),
        ("CCFN0?", "E10:00"),
        ("nup=", "E11:03"),
        ("V0=" + ",".join(["10.36"] * 14), "E14:00\nE15:00"),
    ]:
        assert chain.talk(f"{request}\n".encode()).decode() == f"{reply}\n", request
    assert chain.talk(b"VIPALL?\n").splitlines()[8] == b"1,0: +0.0000 V, +0.0000 mA"
    assert chain.table.amperes["0"] == pytest.approx(13.15e-3, abs=0.37e-6)


def test_qontrol_binary_frames(rig):
    chain = rig("qontrol")
    assert chain.talk(bytes.fromhex("81 00 000000 11ae")) == b"OK\n"
    assert chain.talk(bytes.fromhex("88 00 000000 0000")) == b"+0.8287 V\n"
    assert len(chain.talk(bytes.fromhex("a9 01 000000 0000")).splitlines()) == 16
    assert chain.talk(bytes.fromhex("82 00 000000 0010" + "1000" * 16)) == b"OK\nOK\n"
    assert chain.table.amperes["11"] == pytest.approx(0.75 / 500, rel=1e-3)


def test_qontrol_unloaded_output_reports_its_channel_within_the_module_after_the_ok(rig):
    assert rig("qontrol").talk(b"I12=13.0\n") == b"OK\nE01:04\n"


@pytest.mark.parametrize(
    ("recorded", "named"),
    [
        ("OK\nE01:02\nE01:03\n", "channel 2 or 10, .* on channel 3\\."),
        ("E01:00\nOK\n", "channel 0 or 8"),
        ("E01:03\nOK\n", "channel 3\\."),
    ],
)
def test_qontrol_driver_reads_recorded_late_errors(rig, recorded, named):
    chain = rig("qontrol")
    driver = chain.open()
    chain.rewrite(lambda reply: recorded if reply == "OK\n" else reply)
    with pytest.raises(RuntimeError, match=f"unit .*over-voltage.*{named}"):
        driver.set_current("3", 0.01)
        driver.verify()


def test_qontrol_driver_reads_recorded_oddities(rig):
    chain = rig("qontrol")
    chain.emulator.ids = ["Q8iv-0001", "Q8iv-****"]
    oddities = {"Q8iv-****: 1\n": "\0\0Q8iv-****: 1\n", "+0.0000 mA\n": "-0.0036 mA\n"}
    chain.rewrite(lambda reply: oddities.get(reply, reply))
    driver = chain.open()
    assert driver.IDN()["serial"] == "0001 ****"
    assert driver.ch15.current() == pytest.approx(-3.6e-6)


def test_keithley_identity_and_reading(rig):
    smu = rig("keithley2400")
    assert smu.talk(b"*IDN?\n").decode() == KEITHLEY.replace("1248014", "0000001") + "\n"
    smu.table.resistance[""] = 0.6486189 / 4.56e-3
    smu.talk(b":SOUR:FUNC CURR;:SOUR:CURR:LEV 0.00456000\n")
    fields = smu.talk(b":MEAS:VOLT?\n").decode().strip().split(",")
    del fields[3]
    assert fields == ["+6.486189E-01", "+4.560000E-03", "+9.910000E+37", "+3.482000E+04"]

    smu.rewrite(lambda reply: KEITHLEY + "\r" if "KEITHLEY" in reply else reply)
    assert list(smu.open().IDN().values()) == ["Keithley", "2400", "1248014", "C30"]


@pytest.mark.parametrize("ending", [b"", b"\r", b"\r\n"])
def test_elliptec_commands(rig, ending):
    bus = rig("ell14", channels=("0", "2"))
    bus.emulator.random.gauss = lambda *_: 0
    bus.emulator.units[0].identity = "0E1140112420251801016800023000"
    for request, reply in [
        ("0in", "0IN0E1140112420251801016800023000"),
        ("0gs", "0GS00"),
        ("0ho0", "0PO00000000"),
        ("0ma00004600", "0PO00004600"),
        ("0mrFFFFBA00", "0PO00000000"),
        ("0mrFFFFBA00", "0POFFFFBA00"),
        ("0sj00004600", "0GS00"),
        ("0fw", "0PO00000000"),
        ("0gv", "0GV64"),
        ("0i1", "0I1100428FFFFFFFF00BD008B"),
        ("2ga0", "0GS00"),
        ("0caA", "AGS00"),
        ("Azz", "AGS03"),
        ("Ags", "AGS03"),
        ("Ags", "AGS00"),
    ]:
        assert bus.talk(request.encode() + ending, 1.9).decode() == f"{reply}\r\n", request
    assert bus.talk(b"5in") == b""


@pytest.mark.parametrize(
    ("address", "identity", "serial"),
    [
        ("0", "0E1140112420251801016800023000", "11401124"),
        ("2", "0E1140051720231701016800023000", "11400517"),
        ("3", "0E1140028420211501016800023000", "11400284"),
    ],
)
def test_elliptec_driver_reads_recorded_units(rig, address, identity, serial):
    bus = rig("ell14", channels=(address,))
    bus.emulator.units[0].identity = identity
    bus.rewrite(lambda reply: reply[:3] + b"00003040\r\n" if reply[1:3] == b"PO" else reply)
    mount = bus.open().mount(address)
    assert mount.serial == serial
    assert mount.angle() == pytest.approx(31.02, abs=0.005)


def test_esp300_start_up(rig):
    esp = rig("esp300")
    esp.emulator.stages[0].settings.update(SN=2, SU=0.00003539317)
    for request, reply in [
        ("VE?", "ESP300 Version 3.08 09/09/02"),
        ("ZU", "0H"),
        ("01ST", None),
        ("01SN?", "2"),
        ("01SU?", "0.00003539317"),
        ("01MD", "1"),
        ("01TP", "0.00000"),
        ("01PH", "18000606H, 6H"),
        ("01MO?", "0"),
        ("01TE?", "0"),
        ("2 pa 2.5;", None),
        ("TE?", "213"),
        ("4ST", None),
        ("TE?", "9"),
    ]:
        assert esp.talk(f"{request}\r".encode()).decode() == (f"{reply}\r\n" if reply else "")
    driver = esp.open()
    assert driver.IDN()["firmware"] == "3.08 09/09/02"
    with pytest.raises(RuntimeError, match="unit 2, not in degrees"):
        driver.axis("1")


def test_tdc1_singles_and_the_signed_gate(rig):
    tdc = rig("tdc1")
    tdc.table.rates = {("1",): 99996, ("4",): 99995}
    assert tdc.talk(b"\r\nsingles\r\nTTL\r\ntime 1000;") == b""
    assert tdc.talk(b"singles;counts?\r\n", 0.99) == b""
    assert tdc.talk(b"") == b"99996 0 0 99995\r\n"
    assert tdc.talk(b"TIME40000\ntime?\n") == b"-25536\r\n"


def test_tdc1_timestamp_capture(rig):
    recorded = bytes.fromhex("11ef0180 11ef0100 a12bca2c 11ef0100 11ef0180 11ef0100 a1faa509")
    tdc = rig("tdc1")
    events = [315400890 // 2, 815423402 // 2]
    tdc.emulator._scatter = lambda _, first, last: {t: 1 for t in events if first <= t < last}
    assert tdc.talk(b"*RST;NIM;time 1000;timestamp;counts?\r\n", 1.5) == recorded
    assert timestamp_words([(1, 0b0101)], 99) == bytes([0b100101, 0, 0, 0])


def test_abacus_times_and_frames():
    codes = {2: 0x14, 5: 0x32, 10: 0x100A, 20: 0x1014, 3200: 0x3020, 10**9: 0x900A, 10**10: 0xA00A}
    assert {nanoseconds: encode_time(nanoseconds) for nanoseconds in codes} == codes
    buffer = bytearray.fromhex("7E 05 53 00 00 00 11 9B 7E 05 02 00 00 0D 90 60")
    assert [take_frame(buffer) for _ in range(3)] == ["83=17", "2=3472", None]


def test_abacus_driver_sends_what_the_vendor_library_sends(rig):
    abacus = rig("abacus", delays_ns={"B": 20})
    abacus.open().count(1.0)
    for frame in (
        "0F 50 00 00 90 0A",
        "0F 51 00 00 10 0A",
        "0F 41 00 00 10 14",
        "0E 00 00 00 00 04",
    ):
        assert bytes.fromhex(f"02 {frame} 04") in abacus.sent


def test_abacus_recorded_run(rig):
    abacus = rig("abacus")
    abacus.table.rates = {("A",): 3472, ("B",): 31251, ("C",): 31251}
    abacus.table.rates |= {("A", "B"): 3472, ("A", "C"): 3472}
    assert abacus.talk(b"*IDN?", 17.1) == b"Tausand Abacus AB1504"
    assert abacus.talk(bytes.fromhex("020E5300000000 04")).hex() == "7e0553000000119b"
    assert abacus.talk(bytes.fromhex("020E0200000001 04")).hex() == "7e050200000d9060"
    gate = abacus.open().count(1.0, [("A", "B"), ("C", "A")])
    assert list(gate.singles.values()) == [3472, 31251, 31251, 0]
    assert list(gate.coincidences.values()) == [3472, 3472]
