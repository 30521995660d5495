"""From the input topic's records to readings and dead letters. It may import `settings`."""
