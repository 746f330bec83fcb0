"""The plumetrace application. Its interface is the command line, which `main` runs."""

from app.commands.main import main

__all__ = ["main"]
