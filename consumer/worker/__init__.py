"""The Kafka transport: reads batches, passes them to the pipeline, and publishes the results."""
