"""Physics of the fluid-filled catheter and transducer."""
