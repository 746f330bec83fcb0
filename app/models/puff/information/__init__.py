"""What a design tells about the release: H₀, its modes, its gradient and the candidate bank."""
