"""The Alert model, its readers, area matching, verification and earthquakes. No I/O."""
