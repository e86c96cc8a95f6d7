"""The planning model: the only equations, with a file for each kind of asset."""
