"""Keeping and reading a sweep's results.

Only the parent writes, under a `lock`, once `admission` has matched the folder's `manifest` and `roster` to the job.
Results go to the `store` and unfinished work to `checkpoints`, both as `parts` whose writes are `durable`. A `survey`
finds what a folder holds, for `status`, `results` and `merge`, and by which `rules` it was concluded. A job array's
`shard_folders` are found for a merge, or for their `joint_status`.
"""
