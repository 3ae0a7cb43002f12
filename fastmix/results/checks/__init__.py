"""Does the selected model fit, and could the data have told the direction at all? verdict.py has the thresholds."""
