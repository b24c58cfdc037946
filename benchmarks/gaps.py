"""Each policy's distance from the optimum on single Manhattan rounds, and its time to solve."""

import json

from measure import SHARED, row

from jitney.sim import solve

POLICIES = ("ma", "ta", "ca", "refined", "optimal")
LIMIT = {"dispatch.options.time_limit_s": 60}

if __name__ == "__main__":
    expected = json.loads((SHARED / "rounds/expected.json").read_text())
    row("round", "objective", "against", *POLICIES)
    for policy in POLICIES:  # load the compiled code
        solve(SHARED / "rounds/manhattan_25.json", policy=policy)
    for name in ("manhattan_25", "manhattan_80", "manhattan_200"):
        for objective, values in expected[name].items():
            against, cells = "optimum" if "optimum" in values else "lp_bound", []
            for policy in POLICIES:
                changes = LIMIT if policy == "optimal" else {}
                found = solve(
                    SHARED / f"rounds/{name}.json", changes, policy=policy, objective=objective
                )
                excess = max(0, getattr(found, objective) / values[against] - 1)
                proof = f", proven within {found.gap:.2%}" if found.notes.get("proven_gap") else ""
                cells.append(f"{excess:.2%}, {found.solve_s:.2f} s{proof}")
            row(name, objective, against, *cells)
