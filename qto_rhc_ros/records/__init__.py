"""Run records and bags: their format, writing and reading."""
