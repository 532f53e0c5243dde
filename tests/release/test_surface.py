"""What a release made public keeps working, and nothing becomes public by accident."""

import json
import runpy
from pathlib import Path

SAMPLES = Path(__file__).parents[1] / "samples"
RELEASES = sorted(SAMPLES.glob("release-*/surface.json"))
ADVICE = """These are newly public, and a release must keep them for ever. Make them private.
If users need them, run: python -P tests/release/surface.py > tests/samples/release-N/surface.json
with the N of the coming release. The file of one that is out never changes."""


def paths(node, path=""):
    for key, inner in node.items() if isinstance(node, dict) else ():
        yield f"{path}/{key}"
        yield from paths(inner, f"{path}/{key}")


def test_no_public_name_flag_or_key_is_lost_or_added_unawares(no_pictures):
    script = runpy.run_path(str(Path(__file__).with_name("surface.py")))
    now = script["surface"](run=True)
    released = [json.loads(path.read_text(encoding="utf-8")) for path in RELEASES]
    assert len(released) > 1 and not now["not_sampled"]
    for then in released:
        assert not script["all_breaks"](then, now), f"since {then['version']}"
    added = sorted(set(paths(now)).difference(*map(paths, released)))
    assert not added, "\n".join([ADVICE, *added])
