"""The demo: a simulated robot and the three nodes, what became of it, and pictures of that."""
