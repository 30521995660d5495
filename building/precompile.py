"""Uses the default model in each way that needs compiled code, and prints a digest of the results.

`save ARCHIVE` then writes the code that was compiled. `check ARCHIVE` runs that code, and may compile none.
"""

import hashlib
import random
import sys
from pathlib import Path

import numba

from lexo_stream.engine.native import precompiled


def use_default_model():
    from lexo_stream import LEXO, Keyed
    from lexo_stream.detectors.silence.pace import learner

    noise = random.Random(1)
    values = [noise.gauss(10 if row < 300 else 25, 1) for row in range(400)]
    detector = LEXO(early=True)
    detector.prepare()
    learner()
    for value in values:
        detector.update(value)
    changes = Keyed().update_many(["key"] * len(values), values)
    return detector.to_bytes(), detector.parameters(), changes


def main(step, archive):
    if step == "check":
        precompiled.ARCHIVE = archive
    elif not precompiled.can_run(numba.config.CPU_NAME):
        sys.exit(f"This processor cannot run code for {numba.config.CPU_NAME}.")
    from lexo_stream.engine.native import jit  # This reads the archive.

    with jit.announcing(lambda: sys.exit("The archive lacks some code.") if step == "check" else None):
        results = use_default_model()
    if step == "save":
        jit.save_compiled(archive)
    print(hashlib.sha256(repr(results).encode()).hexdigest())


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
