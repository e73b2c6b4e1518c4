"""The link at bit level: settings, channels, schemes and counts."""
