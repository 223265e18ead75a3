"""Event types, their codec and the JSON Schema files generated from them."""
