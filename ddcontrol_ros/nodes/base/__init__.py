"""What a node is built on: parameters, time, the executor, the log and the lifecycle."""
