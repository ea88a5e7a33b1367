"""What `dalaba keys` creates. The daemon never imports this."""
