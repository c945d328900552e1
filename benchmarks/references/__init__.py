"""Values from outside pymhd that the benchmarks compare with."""
