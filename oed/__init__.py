"""Optimal experimental design for any linear model with a Gaussian prior and Gaussian noise."""

__all__: list[str] = []
