"""The bees' moves, which know what a plan means."""
