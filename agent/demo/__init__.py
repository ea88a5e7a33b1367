"""`dalaba demo`: a broker, a platform and a real terminal in one process, with each step narrated."""
