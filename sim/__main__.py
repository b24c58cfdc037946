"""`python -m jitney.sim` is the `jitney` command."""

from jitney.sim.cli import main

if __name__ == "__main__":
    main()
