"""Fitting a scenario to an operator's log, and judging it on days that the fit did not see."""
