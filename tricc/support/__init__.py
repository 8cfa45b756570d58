"""What every layer leans on: devices, ranks, memory, progress, ids and names."""
