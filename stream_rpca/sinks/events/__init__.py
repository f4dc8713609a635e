"""What is written and sent for each event."""
