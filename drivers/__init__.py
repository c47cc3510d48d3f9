"""Gates, lasers and cameras, and their emulators."""
