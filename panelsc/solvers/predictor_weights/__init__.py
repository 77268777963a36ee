"""The nested problem of classical synthetic control: the search for V, and W for each V."""
