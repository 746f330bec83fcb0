"""What users get back: tables, JSON and figures."""
