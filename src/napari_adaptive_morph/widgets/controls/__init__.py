"""Fields, dialogs and plots."""
