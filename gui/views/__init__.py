"""What the pages draw: the interface, the timeline and the panels."""
