"""Operating the network: its LPs, and their cuts."""
