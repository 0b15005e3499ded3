"""Starting the nodes as processes, and guarding them while they run."""
