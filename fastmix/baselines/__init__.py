"""The paper's baselines, ICA-LiNGAM and the ICA-mixture LiNGAM: point estimates, with no evidence."""
