"""The models, one a file or folder. Each only turns a window of returns into scenarios."""
