"""From a finished race to a `Result`: the estimates of the selected model, and what hidden causes change."""
