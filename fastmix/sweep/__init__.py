"""Many analyses from one job file, kept in a folder of Parquet tables that survives any interruption.

A job (`job`) names data sets (`sources`, `simulations`) and model settings; each pairing is a task (`plan`). The
`driver` has the `schedule` cut tasks into batches, which a runner (`runners`, `cluster`) has `processes` do (`work`).
Only the parent writes: results go to the `store`, unfinished work to `checkpoints`, both as `parts`.
"""
