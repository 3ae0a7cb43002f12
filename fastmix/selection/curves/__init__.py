"""Scoring curved models. docs/evidence.md describes the method.

A curved mixture has many peaks, and finding a high one matters more than measuring it. So the unit of work is not one
model but one *survey* of them all, in which each good fit seeds its neighbours: a class more or fewer, or another graph
on the same classes. Rival directions so share their luck. Independent surveys then show what luck remains.

    fits.py        the best fit so far of each model
    partitions.py  divisions of the rows to start from
    proposing.py   which graphs to try on given classes, with additive.py for graphs that are searched
    search.py      the way through the class counts and graphs
    survey.py      a search taken to all the rows, and scoring.py the evidence of what it found, with measuring.py
    racing.py      which surveys to make, and combining.py their combined scores
"""
