"""Reading, stage 1: from bytes to a table."""
