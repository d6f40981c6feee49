"""Controllers: baselines, model-based rivals and the traffic learners."""
