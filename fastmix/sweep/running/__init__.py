"""Doing a sweep's tasks.

The `driver` has the `schedule` cut tasks into batches, which a runner (`runners`, `cluster`) has `processes` do
(`work`), and shows the `progress`. Tasks whose files are out of reach wait among the `setbacks`. A dry run gives an
`estimate`.
"""
