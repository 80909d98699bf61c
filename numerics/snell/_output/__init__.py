"""Writing files and figures, whole or not at all."""
