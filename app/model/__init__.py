"""The wind, the transport, the prior and the operator that they define."""
