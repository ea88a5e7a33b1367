"""BeiDou short-message (RDSS) terminals, in host protocols 4.0, 2.1 and BeiDou-3."""
