"""The leak: a turbulent wind in three dimensions, and steady plumes in it."""
