"""What every package needs, and none is about: stored files, locks, memory, threads and names."""
