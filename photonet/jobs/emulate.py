"""`photonet emulate`: serve the emulators of a bench to other programs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import Any

from photonet.bench.apparatus import valid_seed
from photonet.bench.backends import load_plugin
from photonet.errors import InputError
from photonet.network.benchfile import read_bench_file


@dataclass(frozen=True)
class Emulation:
    """Emulators that are being served."""

    addresses: Mapping[str, str | None]
    """For each instrument. None for one that has a Python library instead of a port."""

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {"addresses": dict(self.addresses)}

    def __str__(self) -> str:
        width = max(map(len, self.addresses))
        return "\n".join(
            f"{name:{width}}  {address or 'not served: it has no wire protocol to emulate'}"
            for name, address in self.addresses.items()
        )


@contextmanager
def emulate(
    bench: str | PathLike[str], *, pty: bool = False, seed: int | None = None
) -> Iterator[Emulation]:
    """Serve for the length of a ``with`` block, in real time, on loopback sockets.

    ``pty`` gives pseudo-terminals instead, for clients that only open serial ports.
    """
    file = read_bench_file(bench)
    if "instruments" not in file.sections:
        raise InputError(
            f"{file.name}: there are no [instruments] to emulate. See `photonet example lab`."
        )
    serve = load_plugin("photonet.instrument_jobs", "emulate")
    with serve(file, valid_seed(seed), pty) as addresses:
        yield Emulation(addresses)
