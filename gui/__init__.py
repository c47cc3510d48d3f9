"""The desktop monitor and the window of the DMD."""
