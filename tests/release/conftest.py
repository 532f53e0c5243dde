import json

import pytest


@pytest.fixture
def holds_all_of():
    """Whether JSON values have all that a stored file has, apart from some of its keys."""

    def holds(new, old):
        if isinstance(old, dict):
            return all(key in new and holds(new[key], old[key]) for key in old)
        return new == old

    def compare(new, path, *others):
        old = json.loads(path.read_text(encoding="utf-8"))
        return holds(new, {key: old[key] for key in old.keys() - set(others)})

    return compare
