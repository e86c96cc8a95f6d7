"""The forms that the voltage law takes, and the bounds on angles that they need."""
