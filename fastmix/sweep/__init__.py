"""Many analyses from one job, kept in a folder of Parquet tables that survives any interruption.

api.py     sweeps from a script or a notebook
jobs/      what to do: the data sets and settings of a job, paired into tasks
running/   doing it: batches of tasks or steps, in worker processes
storage/   keeping and reading it
"""
