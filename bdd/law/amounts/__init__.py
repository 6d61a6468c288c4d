"""The compound law of positive real sizes."""
