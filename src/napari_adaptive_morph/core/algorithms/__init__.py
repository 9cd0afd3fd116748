"""What the filters compute on one plane that has no missing pixels."""
