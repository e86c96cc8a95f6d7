"""PyPSA networks: opening them, making cases of them, and writing plans back into them."""
