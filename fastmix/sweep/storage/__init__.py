"""Keeping and reading a sweep's results.

Only the parent writes, under a `lock`, once `admission` has matched the folder's `manifest` and `roster` to the job.
Results go to the `store` and unfinished work to `checkpoints`, both as `parts` whose writes are `durable`. A `survey`
finds what a folder holds, for `status`, `results` and `merge`.
"""
