"""From the targets' readings and the remainder to a value and its error."""
