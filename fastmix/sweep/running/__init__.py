"""Running a sweep's tasks.

driver.py      the main loop, in the parent process
schedule.py    which work is sent next, in batches, and what becomes of each answer
setbacks.py    tasks that wait because their files could not be read
runners.py     where batches run: on this machine, or on Dask (cluster.py)
processes.py   the worker processes
work.py        what a worker does with a batch
progress.py    the progress bar and the log
estimate.py    the time estimate of a dry run
"""
