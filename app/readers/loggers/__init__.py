"""The formats of data loggers and gas analysers, one to a file. `known` lists them."""
