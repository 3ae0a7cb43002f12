"""Writing, repairing and reading a store: the folder of a sweep's results. Only the parent process writes to it.

store.py           opening a store for a run, repairing it, and adding results
admission.py       whether a job may use a folder
lock.py            keeping out a second writer
manifest.py        the file that marks a store and records its runs
roster.py          the list of the job's data sets
checkpoints.py     saved steps
parts.py           one table as a folder of Parquet files
durable.py         atomic writes
survey.py          an inventory of the tasks that a store holds
rules.py           which release's decision rules its results follow
results.py         `read_results`
status.py          how far a sweep is; joint_status.py does the same for a job array
merge.py           joining the shards of a job array, which shard_folders.py finds
"""
