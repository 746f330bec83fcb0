"""The puff: one release, carried by a steady laminar wind and read at a few times.

`model` is the entry, and `discretisation` ties the subfolders together. Their docstrings share
these symbols:

    θ   the release: the concentration at the mesh's nodes at time 0
    F   the forward map, from θ to the readings
    D   picks the readings that are taken, and divides each by its noise
    M   the mass matrix, and L a factor of it: LLᵀ = M
    C   the prior's covariance, A⁻¹MA⁻¹
    G   D F A⁻¹ L, so that H₀ = GᵀG is the prior-preconditioned Fisher information
    K   GGᵀ, the Gram matrix of the readings

A panel is a block of columns that goes through one solve together. A sweep is one pass of a panel
through time, forward or adjoint.
"""

from pathlib import Path

# Cache keys hold a digest of all the code in and below this folder.
SOURCE_FOLDER = Path(__file__).parent
