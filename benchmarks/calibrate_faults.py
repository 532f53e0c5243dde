"""Does calibration name each fault, and find none on a sound bench of another kind?

python benchmarks/calibrate_faults.py [CHIPS [WORD]]    WORD picks the cases that contain it
"""

import re
import sys
import tempfile
import time
from pathlib import Path

from shares import FIRST_SEED

import photonet

UNKNOWN = "[simulation.chip]" + photonet.example("lab-uncalibrated").split("[simulation.chip]")[1]
LAB = re.sub(r"ports = .*", 'ports = ["bob1.0"]', photonet.example("three-paths"))
MESH = photonet.mesh_layout(5)
ROUGH = (
    LAB.replace("0.9 }", "0.9, phase = 2.1, loss_db = 3, rotation = [0.2, -0.3, 0.1] }", 1)
    + "[simulation]\ndark_counts = 500\ncoincidence_window = 2e-9\nsource_fidelity = 0.97\n"
    + "detector_efficiency = 0.3\ndead_time = 5e-8\n"
)
LASER = photonet.mesh_layout(5, laser=True)
METERS = "floor_plan = true\nheater_bend = 0.05\nmeter_noise = 0.005\nmeter_floor_nw = 20\n"
LAMP = METERS + "laser_drift = 0.01\n"
EVENT = LAMP + "[[simulation.events]]\ndark = true\nat = 50\n"

# A bench, what is added to [simulation.chip], and the message that is expected.
CASES = {
    "dead theta": (LAB, 'dead = ["alice2.theta"]', "alice2.theta is dead"),
    "dead phi": (LAB, 'dead = ["bob2.phi"]', "bob2.phi is dead"),
    "dead in a mesh": (MESH, 'dead = ["mzi4.phi"]', "mzi4.phi is dead"),
    "weak theta": (LAB, 'weak = { "bob1.theta" = 0.35 }', "bob1.theta is too weak"),
    "weak phi": (LAB, 'weak = { "bob1.phi" = 0.2 }', "bob1.phi is too weak"),
    "weak in a mesh": (MESH, 'weak = { "mzi5.theta" = 0.3 }', "mzi5.theta is too weak"),
    "swap in a node": (LAB, 'swapped = [["bob2.theta", "bob2.phi"]]', "bob2.phi and bob2.theta"),
    "swap of thetas": (
        LAB,
        'swapped = [["alice1.theta", "bob2.theta"]]',
        "alice1.theta and bob2.theta",
    ),
    "swap with an idle channel": (
        LAB,
        'swapped = [["alice2.theta", "alice2.phi"]]',
        "alice2.(theta|phi) and alice2.(theta|phi)",
    ),
    "swap in a mesh": (MESH, 'swapped = [["mzi3.theta", "mzi6.phi"]]', "mzi3.theta and mzi6.phi"),
    "swap of mounts": (LAB, 'swapped = [["alice.qwp", "alice.hwp"]]', "alice.qwp and alice.hwp"),
    "blocked source": (ROUGH, 'blocked = ["source"]', "blocked beam"),
    "blocked path1": (LAB, 'blocked = ["path1"]', "link path1. Look for a blocked beam"),
    "blocked path2": (LAB, 'blocked = ["path2"]', "link path2. Look for a blocked beam"),
    "blocked path3": (LAB, 'blocked = ["path3"]', "link path3. Look for a blocked beam"),
    "blocked branch": (LAB, 'blocked = ["a1"]', "links .*a1.*. Look for a blocked beam"),
    "blocked in a mesh": (MESH, 'blocked = ["mode2-to-mzi5"]', "mode2-to-mzi5.*blocked beam"),
    "sound lab": (LAB, "", None),
    "sound lossy lab": (ROUGH, "delay_spread_ns = 20\njitter_ns = 0.3", None),
    "sound drifting lab": (LAB + "[simulation]\nphase_drift = 0.01\n", "", None),
    "sound lab, little power": (LAB + "[chip]\nmax_total_mw = 180\n", "", None),
    "sound mesh, distant crosstalk": (MESH, "distant_crosstalk = 0.003", None),
    "sound Reck mesh": (photonet.mesh_layout(5, scheme="reck"), "", None),
    **{
        f"sound {name}": (photonet.example(name), "", None)
        for name in ("coherent", "nested", "path-noise", "twelve-stage-rough")
    },
    "laser, dead heater": (LASER, LAMP + 'dead = ["mzi5.phi"]', "mzi5.phi is dead"),
    "laser, weak heater": (LASER, LAMP + 'weak = { "mzi4.theta" = 0.3 }', "mzi4.theta is too weak"),
    "laser, swap": (
        LASER,
        LAMP + 'swapped = [["mzi3.theta", "mzi6.phi"]]',
        "mzi3.theta and mzi6.phi",
    ),
    "laser, blocked link": (LASER, LAMP + 'blocked = ["mode2-to-mzi5"]', "mode2-to-mzi5.*blocked"),
    "laser, off": (LASER, LAMP + 'blocked = ["source"]', "No meter sees light"),
    "laser, goes off": (LASER, EVENT + "source = true", "Check the laser"),
    "laser, dark meter": (LASER, LAMP + 'blocked = ["mzi8.1"]', "meter on mzi8.1 is dark"),
    "laser, meter goes dark": (LASER, EVENT + 'detector = "mzi8.1.plus"', "on mzi8.1 .* dark"),
    "laser, meter dark for 3 s": (
        LASER,
        EVENT + 'until = 53\ndetector = "mzi8.1.plus"',
        "on mzi8.1 .* dark",
    ),
    "sound laser": (LASER, LAMP, None),
    "sound laser, Reck": (photonet.mesh_layout(5, scheme="reck", laser=True), LAMP, None),
    "sound laser, 5% drift": (LASER, METERS + "laser_drift = 0.05", None),
    "sound laser, dim": (LASER, LAMP + "laser_mw = 0.02", None),
    "sound laser, little power": (LASER + "[chip]\nmax_total_mw = 350\n", LAMP, None),
    "sound laser, one port": (ROUGH + "[laser]\n", LAMP, None),
}


def main(chips="5", word=""):
    for name, (bench, extra, expected) in CASES.items():
        if word not in name:
            continue
        right, accepted, began = 0, 0, time.process_time()
        for seed in range(FIRST_SEED, FIRST_SEED + int(chips)):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "bench.toml")
                unknown = UNKNOWN.replace("seed = 1", f"seed = {seed}")
                path.write_text(f"{bench}\n{unknown}\n{extra}\n", encoding="utf-8")
                try:
                    photonet.calibrate(path, seed=seed, record=False)
                    faults, accepted = [], accepted + 1
                except photonet.InstrumentError as error:
                    faults = str(error).split("\n\n")[0].splitlines()[1:]
            if (len(faults) == 1 and re.search(expected, faults[0])) if expected else not faults:
                right += 1
            else:
                print(f"  chip {seed}:", " | ".join(fault[:90] for fault in faults) or "no fault")
        each = (time.process_time() - began) / int(chips)
        print(f"{name:32}{right} of {chips} right, {accepted} accepted, {each:.1f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
