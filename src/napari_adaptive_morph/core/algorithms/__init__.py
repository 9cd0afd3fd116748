"""What each filter family computes on one plane that has no missing pixels."""
