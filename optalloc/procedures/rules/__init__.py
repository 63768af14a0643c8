"""The step-downs and step-ups. Each is given its sizes, and knows nothing of their source."""
