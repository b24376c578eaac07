"""What the front ends share: arrays, bounds, options, and a solve on a user's functions."""
