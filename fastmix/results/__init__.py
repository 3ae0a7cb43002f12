"""From evidence and posterior draws to estimates, checks, a verdict and tables."""
