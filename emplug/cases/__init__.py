"""Case files: a survey, an earth and methods in one TOML file, and the commands that run them."""
