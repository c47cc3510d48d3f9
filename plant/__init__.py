"""Where velocities come from: the simulation or PIV."""
