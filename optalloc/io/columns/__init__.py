"""What each column means, and the values that it holds."""
