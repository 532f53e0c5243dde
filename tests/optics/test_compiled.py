import os
import subprocess
import sys

import numpy as np

from photonet.optics.plan import plan
from photonet.studies.optima import example_content, optics_of

# The twin's kernel has the longest sums, and so shows any reordering.
SCRIPT = """
import numpy as np
from photonet.search.twin.kernel import propagate

steps, random = np.load("steps.npy"), np.random.default_rng(0).random
nodes, size = len(steps), steps.max() + 1
links = random(size + 1) * np.exp(1j * random(size + 1)), random((size + 2, 4))
memory = np.zeros((size, size, 4), complex), np.zeros((nodes, 2, size, 4), complex)
found = np.zeros((5, size, 4)), np.zeros((5, 1, 4, 3, size)), np.zeros((5, 1, 4, 2, nodes))
propagate(steps, *links, 0.9, random((5, 2, nodes)), *memory, random((1, size, 4)), *found)
np.save("found.npy", np.concatenate([array.ravel() for array in found]))
print("loaded" if propagate.stats.cache_hits else "compiled")
"""


def test_a_kernel_rounds_alike_when_just_compiled_and_when_loaded(tmp_path):
    np.save("steps.npy", plan(optics_of(example_content("twelve-stage")).network).steps)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    found = {}
    for _ in range(2):
        how = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
        found[how.strip()] = np.load("found.npy")
    assert np.isfinite(found["compiled"]).all() and found["compiled"].any()
    np.testing.assert_array_equal(found["loaded"], found["compiled"])
