"""Each setting, declared once. It becomes a flag, a key of the settings file and a keyword."""
