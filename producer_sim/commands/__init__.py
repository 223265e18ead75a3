"""The commands of `tierflow-sim` that involve Kafka."""
