"""The standards' files and messages, topics, signatures and BeiDou frames. No I/O."""
