"""Between a store and its browser: messages, links, seats, connections and restarts."""
