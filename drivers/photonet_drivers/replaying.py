"""`photonet check --replay`: the drivers against a recording."""

from os import PathLike

from photonet.bench.findings import Finding
from photonet.files.traffic import read_traffic
from photonet.hardware.calibration_file import Mode
from photonet.network.benchfile import BenchFile
from photonet_drivers.checking import check_rack
from photonet_drivers.transport.replay import Replay
from photonet_drivers.wiring_file import read_wiring


def check_replay(file: BenchFile, recording: str | PathLike[str]) -> list[Finding]:
    """As in a dry run, no code that the bench file names is imported."""
    wiring, exchanges = read_wiring(file), read_traffic(recording)
    # The counter is given the delays of the calibration that the recorded check used.
    is_emulated = any(exchange.emulated for exchange in exchanges)
    mode: Mode = "dry-run" if is_emulated else "real"
    return check_rack(file, wiring, Replay(exchanges).host, mode, replay=True)
