"""What the controller, the collector and the learner share: messages, the law, health, files."""
