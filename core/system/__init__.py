"""What the operating system provides: child processes, signals and new files."""
