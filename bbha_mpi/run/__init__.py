"""One job's life: its request, loading, recording, folder and checkpoints."""
