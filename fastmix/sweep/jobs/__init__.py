"""Reading a job, and listing its tasks.

job.py           job files
sources.py       what all data sets have in common before they are loaded
files.py         data sets from files
frames.py        data sets from tables in Python
simulations.py   simulated data sets
excerpts.py      splitting one table into many data sets, by groups (groups.py) or by pairs of variables
grids.py         expanding lists of values into all their combinations
plan.py          pairing data sets with model settings into tasks
shards.py        dividing the tasks among the members of a job array
"""
