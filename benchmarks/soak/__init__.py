"""Long trials of the real daemon: kills, outages, floods, leaks, forgeries and fuzzing."""
