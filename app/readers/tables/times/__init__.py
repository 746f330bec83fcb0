"""The times in a table: their columns, dates, times of day and zones."""
