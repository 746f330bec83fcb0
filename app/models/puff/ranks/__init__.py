"""The puff on the MPI ranks: where its matrices live, and the tasks that are dealt out."""
