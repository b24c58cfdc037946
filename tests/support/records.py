"""Comparing two results."""

import pandas as pd


def assert_same_records(first, second, but=(), figures=True):
    """Equal to the last bit, but for the time that solving took and any other columns named."""
    for name in ("requests", "legs", "rounds", "cars", "duties"):
        ours, theirs = (
            getattr(result, name).drop(columns=["solve_s", *but], errors="ignore")
            for result in (first, second)
        )
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True, obj=name)
    assert not figures or first.summary == second.summary
