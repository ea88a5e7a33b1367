"""The recogniser, the simulated horn and the sentences of `benchmarks.voice`."""
