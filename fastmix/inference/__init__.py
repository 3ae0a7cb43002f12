"""Evidence and posterior draws for one model, on top of the kernels."""
