"""Read each chunk as contracts, following a schema. `contracts.read_contracts` is the entry."""
