"""Hardware only. Nothing here imports `agent`, and no driver falls back on a mock."""
