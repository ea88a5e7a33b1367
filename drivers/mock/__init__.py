"""Stand-ins for the bench: recording outputs, and device simulators on pseudo-terminals."""
