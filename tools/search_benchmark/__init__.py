"""The parts of tools/benchmark_search.py."""
