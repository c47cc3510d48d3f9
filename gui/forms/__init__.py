"""Forms that edit a configuration, made from its schema."""
