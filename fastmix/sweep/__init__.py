"""Many analyses from one job, kept in a folder of Parquet tables that survives any interruption.

What to do: a `job` file, or a call to the `api`, names data sets (`sources`: `files`, `frames`, `excerpts` of either,
`simulations`) and model settings. Each pairing is a task of the `plan`, which `shards` can share out.

Doing it: the `driver` has the `schedule` cut tasks into batches, which a runner (`runners`, `cluster`) has `processes`
do (`work`). Tasks whose files are out of reach wait among the `setbacks`.

Keeping it: only the parent writes, under a `lock`, once `admission` has matched the folder's `manifest` and `roster`
to the job. Results go to the `store` and unfinished work to `checkpoints`, both as `parts`.

Reading it: a `survey` finds what a folder holds, for `status`, `results`, `merge` and the `estimate` of a dry run.
"""
