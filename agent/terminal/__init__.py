"""The terminal: its state machines, its store and the loop that runs them."""
