"""The terminal management platform of GB/T 34283. The terminal never imports it."""
