"""What the statistics of the answers say against a reading, and for another: warnings and suggestions."""
