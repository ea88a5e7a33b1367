"""The compact frame: warnings and reports in BeiDou short messages (docs/beidou.md). No I/O."""
