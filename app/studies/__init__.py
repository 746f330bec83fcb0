"""From settings to a frozen result. Nothing here prints or writes."""
