"""The commands: flags in, a result out."""
