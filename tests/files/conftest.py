import json

import pytest

from photonet import InputError
from photonet.files import binary, containers


@pytest.fixture
def quickly(monkeypatch):
    """Unpack in this process, which saves starting one."""

    def unpack(raw, source):
        reply = json.loads(binary._reply(raw))
        if isinstance(reply, str):
            raise InputError(reply)
        return reply

    monkeypatch.setattr(containers, "unpack", unpack)
