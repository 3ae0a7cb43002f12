"""The paper's baselines: ICA-LiNGAM and the ICA-mixture LiNGAM."""

from fastmix.ica.fit import IcaFit, fit_ica

__all__ = ["IcaFit", "fit_ica"]
