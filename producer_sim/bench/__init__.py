"""The benchmark: real worker processes, beside baselines that are measured in the same run."""
