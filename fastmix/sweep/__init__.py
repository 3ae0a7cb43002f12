"""Sweeps: many analyses from one job, saved in a folder of Parquet tables that survives any interruption.

A *job* names data sets and model settings, and each data set under each setting is one *task*. A task is computed in
*steps*, which are saved too, so that it can resume. The folder of results is called the *store*.

api.py      `run_sweep`, for scripts and notebooks
jobs/       reading a job, and listing its tasks
running/    running the tasks in worker processes
storage/    writing, repairing and reading the store
digest.py   the hashes by which tasks and steps are keyed
"""
