"""From a campaign file to its results: source, schema, plan, runner, store."""
