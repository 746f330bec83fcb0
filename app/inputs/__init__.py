"""What users supply: settings and tables."""
