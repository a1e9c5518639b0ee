"""Pictures of the shared nouns: stations, traces and images."""
