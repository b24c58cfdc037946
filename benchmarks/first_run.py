"""A newcomer's first command, against the second and against one with its code compiled."""

import os
import tempfile

from measure import SHARED, jitney, row

COMMANDS = [
    ("run", "helsinki"),
    ("run", "helsinki", "--report"),
    ("compare", "helsinki"),
    ("compare", "helsinki", "--policies", "nearest,ca,batch", "--seeds", 3),
    ("solve", SHARED / "rounds/manhattan_25.json"),
    ("solve", "helsinki"),
    ("run", "grid"),
]

if __name__ == "__main__":
    row("command", "first", "second", "compiled")
    with tempfile.TemporaryDirectory() as shared_caches:
        for command in COMMANDS:
            os.environ["JITNEY_COMPILE"] = ""
            with tempfile.TemporaryDirectory() as caches:
                times = [jitney(*command, caches=caches).wall_s for _ in range(2)]
            os.environ["JITNEY_COMPILE"] = "always"
            times.append([jitney(*command, caches=shared_caches).wall_s for _ in range(2)][1])
            row(" ".join(map(str, command)), *(f"{seconds:.1f} s" for seconds in times))
