"""Objects and events, from masks."""
