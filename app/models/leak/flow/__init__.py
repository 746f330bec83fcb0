"""The turbulent wind among the buildings, by the k-ε model in finite volumes."""
