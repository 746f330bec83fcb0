"""What a run needs from the machine: ranks, memory, files and a cache."""
