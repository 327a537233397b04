"""Forms for a bridge's config, built from the schema that the bridge describes."""
