"""The loop that turns batches of records into offers and outcomes."""
