"""Does the selected model fit, and could the data have told the direction at all?

battery.py runs every check, each of which has a file. verdict.py has their thresholds and the words for each reason,
and judging.py gives the verdict on the graph and on each edge.
"""
