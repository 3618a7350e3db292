"""The steps from measured data to a HICUM/L2 card."""
