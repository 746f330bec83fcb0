"""The release's Matérn prior: its matrices, its draws and its variance."""
