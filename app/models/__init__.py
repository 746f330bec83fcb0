"""The models, and the one interface through which the studies see them."""
