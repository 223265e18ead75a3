"""A broker, Redis and workers on loopback, for the demo, the benchmark and the tests."""
