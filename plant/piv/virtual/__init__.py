"""The virtual rig: a camera that films tracers carried by the simulated flow."""
