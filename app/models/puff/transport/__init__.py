"""Advection and diffusion of the release: the matrices, and the sweeps through time."""
