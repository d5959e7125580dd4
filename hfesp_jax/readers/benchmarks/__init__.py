"""The text layouts of public benchmarks."""
