"""One run of the loop: from the plant's measurement to the gate's mask."""
