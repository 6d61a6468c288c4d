"""What a table means, wherever it came from."""
