"""Where prices come from: files, Yahoo, the sample and simulated markets."""
