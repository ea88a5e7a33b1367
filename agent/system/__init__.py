"""The terminal as part of an operating system: its first configuration, and what the units run."""
