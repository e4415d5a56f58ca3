"""Speed and memory of emplug beside its peers. See docs/benchmarks.md."""
