"""explorer.html: its markup, styles and scripts, and the code that makes one file of them."""
