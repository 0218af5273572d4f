"""Data sets, networks, training and benchmarks. The only place that imports PyTorch."""
