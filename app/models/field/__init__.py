"""What the models share whose unknown is a field with a Matérn prior: the puff, and a user's PDE.

A model supplies a `LocalMap`, which takes panels through F and Fᵀ on one rank, and `Ranks`, which
deal the panels out. The docstrings here and in the models share these symbols:

    θ   the unknown field, by its values at the nodes
    F   the forward map, from θ to the readings; for a nonlinear model, its derivative
    D   picks the readings that are taken, and divides each by its noise
    M   the mass matrix, and L a factor of it: LLᵀ = M
    A   the prior's elliptic operator
    C   the prior's covariance, A⁻¹MA⁻¹
    G   D F A⁻¹ L, so that H₀ = GᵀG is the prior-preconditioned Fisher information
    K   GGᵀ, the Gram matrix of the readings
    W   the goal's weight: the variance criterion measures an error e of θ by eᵀWe
    J   D F C W C Fᵀ Dᵀ, the Gram matrix under that weight
    Ω   columns of white noise
    Z   columns with an entry for each reading, unless a docstring says otherwise

A panel is a block of columns that goes through one solve together. A sweep is one pass of a panel
through time, forward or adjoint.
"""
