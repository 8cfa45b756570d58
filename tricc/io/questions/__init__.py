"""Reading, stage 2: from a table to one row per question."""
