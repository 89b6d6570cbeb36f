"""The papers' experiments. Each function runs one and returns its table."""
