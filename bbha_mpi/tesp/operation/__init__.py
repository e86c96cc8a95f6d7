"""The operating LPs, each the model's dispatch with one form of the network."""
