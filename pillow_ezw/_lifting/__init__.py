"""The transform: steps, the hooks that supply them, and the pyramid that they run on."""
