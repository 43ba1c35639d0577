"""One module for each family of topology files. Each `read` fills a Builder from text."""
