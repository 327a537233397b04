"""The running bridge: frames, chip health, power and heat, saved state. One loop owns it all."""
