"""How a rule becomes a process: its settings file, its requests, its command and the preloader."""
