"""The mpp command."""
