"""The network as rows of shift factors, of which an LP holds only the few that bind."""
