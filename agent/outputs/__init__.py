"""What the public hears and sees. Each output follows the live alerts on its own thread."""
